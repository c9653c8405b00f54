"""Find the three files of a problem from one of them, their stem or their folder."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..support.text import path_text
from .records import role_of

ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch"),
}
_COMPRESSED = (".gz", ".bz2", ".xz")


def locate(given: dict[str, object], encoding: str | None = None) -> list[Path]:
    """The path for each role of `given`, which holds None where a file is to be found."""
    paths = {role: Path(path_text(path)) for role, path in given.items() if path is not None}
    if len(paths) == len(given):
        return list(paths.values())
    if "core" not in paths:
        raise InputError("core is None; give a file, the files' stem, or their folder")
    try:
        return _complete(list(given), paths, encoding)
    except OSError as error:
        raise InputError(f"{paths['core']}: cannot be read ({error.strerror})") from None


def _complete(roles: list[str], paths: dict[str, Path], encoding: str | None) -> list[Path]:
    start = paths.pop("core")
    stem, role = _stem_and_role(start)
    whole_folder = start.is_dir() and not any(_siblings(start.parent, "core", start.name))
    if whole_folder:
        folder, stem = start, ""
    elif start.is_file():
        folder, role = start.parent, role or role_of(start, encoding)
        if role is None:
            raise InputError(f"{start}: this is not an SMPS core, time or stoch file")
    elif role is None and any(_siblings(start.parent, "core", start.name)):
        folder, stem = start.parent, start.name
    elif role is None and any(_siblings(start.parent, "stoch", start.name)):
        folder, stem = start.parent, start.name
    else:
        raise InputError(f"{start}: no such file, folder or stem of SMPS files")
    # Two files may be given as core and stoch.
    if "time" in paths and "stoch" not in paths and _stem_and_role(paths["time"])[1] == "stoch":
        paths["stoch"] = paths.pop("time")
    if role and start.is_file():
        if role in paths:
            raise InputError(f"{start} and {paths[role]} are both given as the {role} file")
        paths[role] = start
    for role in roles:
        if role not in paths:
            paths[role] = _only(folder, role, stem)
    return [paths[role] for role in roles]


def _stem_and_role(path: Path) -> tuple[str, str | None]:
    bare = Path(path.stem) if path.suffix.lower() in _COMPRESSED else path
    return bare.stem, next((r for r, ends in ENDINGS.items() if bare.suffix.lower() in ends), None)


def _siblings(folder: Path, role: str, stem: str | None = None) -> list[Path]:
    """The folder's files of one role, and of one stem if it is given."""
    found = []
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        its_stem, its_role = _stem_and_role(path)
        if its_role == role and not path.name.startswith(".") and path.is_file():
            if stem is None or its_stem.casefold() == stem.casefold():
                found.append(path)
    return found


def _only(folder: Path, role: str, stem: str) -> Path:
    """The file of the same stem, else the one whose stem starts or extends it."""
    found = _siblings(folder, role, stem) if stem else _siblings(folder, role)
    found = [path for path in found if _stem_and_role(path)[0] == stem] or found
    if not found:
        found = [
            path for path in _siblings(folder, role) if _related(stem, _stem_and_role(path)[0])
        ]
    if role == "core":
        # An .mps beside a .cor is most often the extensive form.
        found = [path for path in found if ".mps" not in path.name.lower()] or found
    if len(found) == 1:
        return found[0]
    if not found:
        names = " or ".join(f"{stem or '*'}{ending}" for ending in ENDINGS[role])
        raise InputError(f"{folder}: no {role} file ({names}); give the files' paths")
    listed = ", ".join(path.name for path in found[:8]) + (", ..." if len(found) > 8 else "")
    raise InputError(f"{folder}: several {role} files could be meant ({listed}); name one of them")


def _related(one: str, other: str) -> bool:
    """Whether one stem is the other with a suffix, as in storm and storm-125 but not storm2."""
    short, long = sorted((one.casefold(), other.casefold()), key=len)
    return long.startswith(short) and long[len(short) : len(short) + 1] in ("-", "_", ".")
