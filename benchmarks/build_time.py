"""Time a fresh build of the extensions at two commits. Needs git, Cython and setuptools."""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "a4e0462"


def build_seconds(repository: Path, commit: str) -> float:
    """Cythonize and compile a commit's files in an empty folder."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=repository)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-xf", "-"], input=archive, cwd=folder, check=True)
        words = [sys.executable, "setup.py", "build_ext", "--inplace"]
        start = time.perf_counter()
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{commit} does not build:\n{done.stderr}")
        return time.perf_counter() - start


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="HEAD")
    parser.add_argument("--against", default=FIRST_RELEASE, metavar="COMMIT")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--repository", type=Path, default=ROOT)
    args = parser.parse_args(argv)
    commits = args.commit, args.against
    # In turn, so that a change in the machine's load meets both.
    runs = [[build_seconds(args.repository, c) for c in commits] for _ in range(args.repeats)]
    medians = [statistics.median(seconds) for seconds in zip(*runs, strict=True)]
    for commit, seconds in zip(commits, medians, strict=True):
        print(f"{commit}: {seconds:.1f} s")
    print(f"ratio {medians[0] / medians[1]:.2f}, of the medians of {args.repeats} builds")
    return 0


if __name__ == "__main__":
    sys.exit(main())
