"""Print the lowest version that pyproject.toml allows of each library that users install."""

import re
from pathlib import Path

FOR_DEVELOPERS = ("test", "bench", "lint")

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
project = text[text.index("\ndependencies = ") : text.index("\n[project.scripts]")]
for name, listed in re.findall(r"^([\w-]+) = \[(.*?)\]$", project, re.M | re.S):
    if name not in FOR_DEVELOPERS:
        for library, lowest in re.findall(r'"([\w.-]+)>=([\d.]+)', listed):
            print(f"{library}=={lowest}")
