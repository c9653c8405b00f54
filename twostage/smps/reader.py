"""Read a problem from its core, time and stoch files."""

from __future__ import annotations

from contextlib import closing

from ..model import Model
from ..structure import Core, Entries
from ..support.scalars import Relax, check_relax
from ..support.text import Path
from .core import Program, read_core
from .locate import locate
from .placeholders import without_placeholders
from .records import SmpsFile
from .stages import assemble, split
from .stoch import read_stoch
from .targets import Targets
from .time import Periods, read_time


def read_smps(
    core: Path,
    time: Path | None = None,
    stoch: Path | None = None,
    *,
    relax: Relax = False,
    maximize: bool = False,
    normalize: bool = False,
    encoding: str | None = None,
) -> Model:
    """Read a two-stage problem in SMPS format.

    Give the three files, or one of them, their stem, their folder or a .smps list of them. `relax`
    takes all integer variables as continuous, or with "recourse" those of the second stage.
    `maximize` maximises whatever the core file says, and `normalize` rescales each law's
    probabilities to sum to 1. `encoding` is needed only for names in a legacy code page other than
    Windows-1252. docs/smps.md describes the format.
    """
    paths = locate({"core": core, "time": time, "stoch": stoch}, encoding)
    program, periods = _read_stages(paths[0], paths[1], relax, maximize, encoding)
    targets = Targets(program)
    with closing(SmpsFile(paths[2], "stoch", encoding)) as source:
        drafts = read_stoch(source, targets, periods, normalize)
    return assemble(source, targets, periods, drafts, maximize)


def read_deterministic(
    core: Path, time: Path | None, *, relax: Relax, maximize: bool
) -> tuple[Core, str | None]:
    """The two stages of a core and a time file, and the name of the objective's row."""
    paths = locate({"core": core, "time": time})
    program, periods = _read_stages(paths[0], paths[1], relax, maximize, None)
    objective = program.row_names[program.objective] if program.objective >= 0 else None
    return without_placeholders(split(program, periods, maximize), Entries.of([])), objective


def _read_stages(
    core: Path, time: Path, relax: Relax, maximize: bool, encoding: str | None
) -> tuple[Program, Periods]:
    check_relax(relax)
    with closing(SmpsFile(core, "core", encoding)) as source:
        program = read_core(source)
    if maximize and program.maximize is False:
        source.warn(0, "OBJSENSE says MIN, but the objective is maximised, as was asked")
    if program.hint and program.maximize is None and not maximize:
        source.warn(
            program.hint,
            "this comment speaks of maximising, but the file has no OBJSENSE, so the objective is "
            "minimised; use maximize=True or --maximize if that is wrong",
        )
    with closing(SmpsFile(time, "time", encoding)) as source:
        periods = read_time(source, program)
    program.bounds.warn_of_binary()
    for j in list(program.integers) if relax else ():
        if relax != "recourse" or periods.late_columns[j]:
            del program.integers[j]
    return program, periods
