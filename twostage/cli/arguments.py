"""The command line's grammar."""

from __future__ import annotations

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from decimal import Decimal
from typing import NoReturn

from .. import __version__
from ..analysis.approximation import METHODS
from ..errors import InputError
from ..solver import APPROACHES
from ..table.archive import is_archive
from ..table.choice import LAYOUTS
from .networks import is_network

_EPILOG = """\
examples:
  twostage solve examples/capacity
  twostage solve model.cor model.tim model.sto --sample 10000 --output plan
  twostage evaluate model.cor --decisions plan --sample 100000 --seed 1

`twostage COMMAND --help` lists a command's options.
Exit codes: 0 optimal or within --gap, 1 any other status, 2 bad input or usage, 130 Ctrl-C."""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(words: list[str]) -> Namespace:
    """Read a command line. Bad usage is an InputError."""
    parser, commands = parsers()
    if not words or words[0] not in commands:
        parser.parse_args(words[:1])
    # Options may stand between the files, which argparse's subcommands do not allow.
    options = commands[words[0]].parse_intermixed_args(words[1:], Namespace(command=words[0]))
    if options.scenarios is not None and options.stoch is not None:
        commands[options.command].error("give a stoch file or --scenarios, not both")
    if options.sheet is not None and not is_archive(options.scenarios or ""):
        if options.command == "evaluate" and options.decisions_sheet is None:
            options.sheet, options.decisions_sheet = None, options.sheet
        elif options.scenarios is None:
            commands[options.command].error("--sheet needs --scenarios with a workbook")
    if options.ignore and options.scenarios is None:
        commands[options.command].error("--ignore needs --scenarios CSV")
    if options.layout and options.scenarios is None:
        commands[options.command].error("--layout needs --scenarios TABLE")
    for name in ("multi_investment_periods", "suboptimal"):
        if getattr(options, name, False) and not is_network(options):
            commands[options.command].error(f"--{name.replace('_', '-')} needs a PyPSA network")
    if options.sample is None and options.method is not None:
        commands[options.command].error("--method needs --sample K")
    return options


def parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    """The parser that picks a command, and each command's own."""
    parser = _Parser(
        prog="twostage",
        description="Solve two-stage stochastic linear programs exactly.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"twostage {__version__}")
    chooser = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose, add_options in (
        ("solve", "find the optimal first-stage decisions", _solve),
        ("info", "describe a problem without solving it", _info),
        ("evaluate", "cost given decisions in every scenario", _evaluate),
        ("value", "compute the value of information: EVPI and VSS", _value),
        ("saa", "solve samples and give confidence intervals for the optimum", _saa),
        ("convert", "write the scenarios as SMPS, or the extensive form as MPS", _convert),
    ):
        command = chooser.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage="%(prog)s CORE [TIME STOCH] [options]",
            allow_abbrev=False,
        )
        command.set_defaults(sample=None, method=None, output=None, plot=None)
        _add_input(command)
        add_options(command)
        _add_printing(command)
    return parser, dict(chooser.choices)


def _solve(command: ArgumentParser) -> None:
    _add_sampling(command)
    add: Callable[..., object] = command.add_argument_group("solving").add_argument
    add(
        "--cvar",
        nargs="+",
        type=_number("a number from 0 to 1", lambda value: 0 <= value <= 1),
        metavar=("ALPHA", "WEIGHT"),
        help="optimise (1 - WEIGHT) * mean + WEIGHT * CVaR at level ALPHA; WEIGHT defaults to 0.5",
    )
    add(
        "--time-limit",
        type=_number("seconds, 0 or more", lambda value: value >= 0),
        metavar="S",
        help="stop solving after S seconds",
    )
    add("--max-pivots", type=_whole(0), metavar="N", help="stop solving after N pivots")
    add(
        "--gap",
        type=_GAP,
        metavar="G",
        help="stop once the best plan is within this share of the bound; by default 1e-4 with "
        "integers, and else the solve goes on to the optimum",
    )
    add(
        "--tolerance",
        type=_FRACTION,
        default=1e-7,
        metavar="T",
        help="largest relative residual of an optimum (default 1e-7)",
    )
    add("--warm-start", type=_path, metavar="FILE", help="start from a saved basis")
    add(
        "--save-basis", type=_path, metavar="FILE", help="save the basis, also at a limit or Ctrl-C"
    )
    add(
        "--approach",
        choices=APPROACHES,
        default="auto",
        help="how x gets near the optimum (default: auto, the way of least estimated work)",
    )
    add("--no-presolve", action="store_true", help="keep the rows that are bounds or cannot bind")
    add(
        "--start",
        choices=("sample", "cold"),
        default="sample",
        help="cold: begin from the paper's first basis, not from a sample's optimum",
    )
    add(
        "--pricing",
        choices=("partial", "full"),
        default="partial",
        help="full: price every scenario at every pivot, as the paper does",
    )
    _add_processors(command, mpi=True)
    add = _add_files(command, "decisions, duals, reduced costs and each scenario's cost")
    add(
        "--suboptimal",
        action="store_true",
        help="after a stop, write a PyPSA network with the best plan and its dispatch",
    )
    add(
        "--no-second-stage",
        action="store_true",
        help="leave each scenario's decisions, duals and reduced costs out of --output",
    )


def _info(command: ArgumentParser) -> None:
    """`info` has only the options that all commands have."""


def _evaluate(command: ArgumentParser) -> None:
    _add_integer_gap(command)
    command.add_argument(
        "--time-limit",
        type=_number("seconds, 0 or more", lambda value: value >= 0),
        metavar="S",
        help="with integers in the second stage, take any feasible ones after S seconds",
    )
    command.add_argument(
        "--decisions",
        type=_path,
        required=True,
        metavar="PATH",
        help="required: a folder that --output wrote, a table of names and values, or saved --json",
    )
    command.add_argument(
        "--decisions-sheet", metavar="NAME", help="its sheet, if --sheet is for --scenarios"
    )
    _add_sampling(command)
    _add_processors(command, mpi=True)
    _add_files(command, "each scenario's cost")


def _value(command: ArgumentParser) -> None:
    _add_integer_gap(command)
    _add_sampling(command)
    _add_processors(command, mpi=False)
    _add_files(command, None)


def _saa(command: ArgumentParser) -> None:
    _add_integer_gap(command)
    add = _add_sampling(command, "scenarios in each replication (default 1000)")
    add(
        "--replications",
        type=_whole(2),
        default=10,
        metavar="M",
        help="samples to solve (default 10)",
    )
    add(
        "--evaluation-samples",
        type=_whole(2),
        default=100_000,
        metavar="N",
        help="fresh scenarios in which the chosen plan is tested (default 100000)",
    )
    add(
        "--confidence",
        type=_FRACTION,
        default=0.95,
        metavar="C",
        help="level of the intervals (default 0.95)",
    )
    command.set_defaults(sample=1000)
    _add_processors(command, mpi=True)
    _add_files(command, "the chosen decisions")


def _convert(command: ArgumentParser) -> None:
    command.add_argument(
        "--output",
        "-o",
        type=_path,
        required=True,
        metavar="PATH",
        help="required: NAME.mps for the extensive form, else the stem of three SMPS files",
    )
    command.add_argument(
        "--portable",
        action="store_true",
        help="write random bounds and ranges as extra rows, which more SMPS readers follow",
    )
    _add_sampling(command)


def _add_input(command: ArgumentParser) -> None:
    add = command.add_argument_group("input").add_argument
    add(
        "core",
        metavar="CORE",
        help="the core file; alone, any of the files, their stem or folder; or a PyPSA .nc file",
    )
    add("time", metavar="TIME", nargs="?", help="the time file")
    add("stoch", metavar="STOCH", nargs="?", help="the stoch file")
    add("--scenarios", type=_path, metavar="TABLE", help="a CSV file or workbook in place of STOCH")
    add("--sheet", metavar="NAME", help="the workbook's sheet, if several hold a table")
    add(
        "--layout",
        choices=tuple(LAYOUTS),
        help="where the table has its scenarios, if that is in doubt",
    )
    add("--relax", action="store_true", help="treat integer variables as continuous")
    add("--relax-recourse", action="store_true", help="do so only in the second stage")
    add("--maximize", action="store_true", help="maximise, whatever the core file says")
    add("--normalize", action="store_true", help="rescale probabilities to sum to 1")
    add(
        "--multi-investment-periods",
        action="store_true",
        help="count a PyPSA network's investment periods, as in n.optimize()",
    )
    add("--ignore", action="append", metavar="COLUMN", help="leave a column of --scenarios out")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help=". or , where a CSV leaves it in doubt",
    )
    add("--encoding", metavar="NAME", help="of input that is neither Unicode nor Windows-1252")


def _add_sampling(
    command: ArgumentParser, size: str = "draw K scenarios instead of taking all"
) -> Callable[..., object]:
    add = command.add_argument_group("sampling").add_argument
    add("--sample", "--samples", type=_whole(1), metavar="K", help=size)
    add("--method", choices=METHODS, help="how to draw them (default mc)")
    add("--seed", type=_whole(0), default=0, metavar="S", help="fixes every draw (default 0)")
    return add


def _add_integer_gap(command: ArgumentParser) -> None:
    command.add_argument(
        "--gap", type=_GAP, metavar="G", help="of each solve with integers (default 1e-4)"
    )


def _add_processors(command: ArgumentParser, *, mpi: bool) -> None:
    add = command.add_argument_group("processors").add_argument
    add("--threads", type=_whole(1), metavar="N", help="default: OMP_NUM_THREADS, else all CPUs")
    if mpi:
        add("--mpi", action="store_true", help="share the scenarios among the ranks of mpiexec")


def _add_files(command: ArgumentParser, content: str | None) -> Callable[..., object]:
    add = command.add_argument_group("files").add_argument
    add("--plot", type=_path, metavar="FILE", help="draw the result as .png, .svg or .pdf")
    if content:
        add("--output", "-o", type=_path, metavar="DIR", help=f"write {content} as CSV")
    return add


def _add_printing(command: ArgumentParser) -> None:
    add = command.add_argument_group("printing").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--quiet", "-q", action="store_true", help="show no progress, notes or warnings")
    add("--verbose", "-v", action="store_true", help="log progress as plain lines, for batch jobs")


def _whole(least: int) -> Callable[[str], int]:
    """A count, which may be written like 1e6 or 1_000_000."""

    def convert(text: str) -> int:
        try:
            value = Decimal(text)
            if least <= value < 2**63 and value == int(value):
                return int(value)
        except ArithmeticError:
            pass
        raise ArgumentTypeError(f"expected a whole number from {least} to 9e18, not {text!r}")

    return convert


def _number(expected: str, allowed: Callable[[float], bool]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not allowed(value):
            raise ArgumentTypeError(f"expected {expected}, not {text!r}")
        return value

    return convert


_GAP = _number("a share of the objective, such as 0.01", lambda value: value >= 0)
_FRACTION = _number("a number between 0 and 1", lambda value: 0 < value < 1)


def _path(text: str) -> str:
    # An unset shell variable must not come to mean the current folder.
    if not text:
        raise ArgumentTypeError("the path is empty")
    return os.path.expanduser(text)
