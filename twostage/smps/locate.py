"""Find the three files of a problem from one of them, their stem, their folder or their list."""

from __future__ import annotations

import os
from contextlib import closing
from pathlib import Path

from ..errors import InputError
from ..support.names import quoted
from ..support.text import path_text
from .records import LP_FORMAT, SmpsFile, role_of

ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch"),
}
#: Files that may stand beside the three: SCIP's list of them, and a core that cannot be read.
_OTHERS = {"index": (".smps",), "lp": (".lp",)}
_COMPRESSED = (".gz", ".bz2", ".xz")
_ENDS = ("", *_COMPRESSED)


def locate(given: dict[str, object], encoding: str | None = None) -> list[Path]:
    """The path for each role of `given`, which holds None where a file is to be found."""
    paths = {role: Path(path_text(path)) for role, path in given.items() if path is not None}
    if len(paths) == len(given):
        return list(paths.values())
    if "core" not in paths:
        raise InputError("core is None; give a file, the files' stem, or their folder")
    try:
        if index := index_file(paths["core"]):
            paths = _listed(index, encoding) | {r: p for r, p in paths.items() if r != "core"}
            if missing := [role for role in given if role not in paths]:
                raise InputError(f"{index}: it lists no {missing[0]} file")
            return [paths[role] for role in given]
        return _complete(list(given), paths, encoding)
    except OSError as error:
        raise InputError(f"{paths['core']}: cannot be read ({error.strerror})") from None


def index_file(start: Path) -> Path | None:
    """The .smps list that `start` is, or that alone has its stem or lies in its folder."""
    if start.is_file():
        return start if _stem_and_role(start)[1] == "index" else None
    place = (start, None) if start.is_dir() else (start.parent, start.name)
    found = _siblings(place[0], "index", place[1])
    plain = all(len(_siblings(place[0], role, place[1])) == 1 for role in ENDINGS)
    return found[0] if len(found) == 1 and not plain else None


def _listed(index: Path, encoding: str | None) -> dict[str, Path]:
    """The files that a list names, one to a line and from the list's own folder."""
    paths: dict[str, Path] = {}
    with closing(SmpsFile(index, "", encoding)) as source:
        for at, line in source.lines():
            if source.is_comment(line, line.split()):
                continue
            name = line.strip().strip('"')
            path = index.parent / name.replace("\\", "/")
            # A list that has moved with its files may still name their old folder.
            places = [at / (path.name + end) for at in (path.parent, index.parent) for end in _ENDS]
            found = next(filter(os.path.isfile, places), None)
            if found is None:
                cause = "no such file; a .smps file lists the core, time and stoch files by name"
                raise source.error(at, f"{quoted(name)}: {cause}")
            role = _stem_and_role(found)[1]
            role = role if role in ENDINGS else role_of(found, encoding)
            if role is None:
                raise source.error(at, f"{quoted(name)} is not an SMPS core, time or stoch file")
            if paths.setdefault(role, found) != found:
                raise source.error(at, f"{quoted(name)} is a second {role} file")
    return paths


def _complete(roles: list[str], paths: dict[str, Path], encoding: str | None) -> list[Path]:
    start = paths.pop("core")
    stem, role = _stem_and_role(start)
    role = role if role in ENDINGS else None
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
    roles = (ENDINGS | _OTHERS).items()
    return bare.stem, next((r for r, ends in roles if bare.suffix.lower() in ends), None)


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
        for other in _siblings(folder, "lp", stem or None) if role == "core" else ():
            raise InputError(f"{other}: this file is {LP_FORMAT}")
        names = " or ".join(f"{stem or '*'}{ending}" for ending in ENDINGS[role])
        raise InputError(f"{folder}: no {role} file ({names}); give the files' paths")
    listed = ", ".join(path.name for path in found[:8]) + (", ..." if len(found) > 8 else "")
    raise InputError(f"{folder}: several {role} files could be meant ({listed}); name one of them")


def _related(one: str, other: str) -> bool:
    """Whether one stem is the other with a suffix, as in storm and storm-125 but not storm2."""
    short, long = sorted((one.casefold(), other.casefold()), key=len)
    return long.startswith(short) and long[len(short) : len(short) + 1] in ("-", "_", ".")
