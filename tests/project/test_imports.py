"""The imports of the compiled modules point one way. import-linter checks those of Python."""

import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
IMPORT = re.compile(r"^\s*(?:from (\S+) c?import|c?import (\S+))", re.M)
ENGINE = ("twostage._core", "twostage._blocks", "twostage.kernels.")


def imports(*endings):
    """For each module, those of the package that its files with these endings import."""
    found = {}
    for path in (path for ending in endings for path in ROOT.glob(f"twostage/**/*.{ending}")):
        *folders, name = path.relative_to(ROOT).with_suffix("").parts
        package = ".".join(folders)
        written = ("".join(match) for match in IMPORT.findall(path.read_text(encoding="utf-8")))
        names = {resolve_name(name, package) for name in written}
        own = {name for name in names if name.startswith("twostage")}
        found.setdefault(f"{package}.{name}", set()).update(own)
    return found


def test_compiled_modules_import_only_the_engine():
    for module, imported in imports("pyx", "pxd").items():
        assert all(name.startswith(ENGINE) for name in imported), (module, imported)


def test_compiled_modules_form_no_circle():
    order = list(TopologicalSorter(imports("pyx", "pxd")).static_order())
    assert order.index("twostage._blocks") < order.index("twostage._core")
