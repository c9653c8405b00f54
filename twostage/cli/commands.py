"""The six commands. Each checks its outputs, works, writes its files, then prints."""

from __future__ import annotations

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

import twostage as ts

from ..parallel.team import Team
from ..support.display import Summary
from . import reports
from .bases import load_share, save_shares
from .decisions import decisions_file, read_decisions
from .folder import check_writable
from .inputs import draw, input_files, read_model
from .networks import network_writer, solved_files
from .outputs import EVALUATION_FILES, SOLUTION_FILES, Outputs, converted_files
from .terminal import Terminal


class Exit(IntEnum):
    """The exit codes. The last two are what a shell reports for the signals."""

    SUCCESS = 0
    FAILURE = 1
    BAD_INPUT = 2
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def solve(options: Namespace, team: Team, terminal: Terminal) -> Exit:
    if len(options.cvar or ()) > 2:
        raise ts.InputError("--cvar takes ALPHA and WEIGHT, and nothing more")
    risk = ts.CVaR(*options.cvar) if options.cvar else None
    basis_files = [Path(options.save_basis)] if options.save_basis else []
    outputs = Outputs(options, SOLUTION_FILES + solved_files(options), team, terminal)
    outputs.check(input_files(options), basis_files, options.warm_start)
    with terminal.working():
        model = read_model(options, terminal)
        problem = draw(model, options, team, terminal)
        warm = options.warm_start and load_share(Path(options.warm_start), problem.k, team)
        terminal.step("solving")
        began = time.perf_counter()
        result = ts.solve(
            problem,
            time_limit=options.time_limit,
            max_pivots=options.max_pivots,
            gap=options.gap,
            presolve=not options.no_presolve,
            approach=options.approach,
            tolerance=options.tolerance,
            warm_start=warm,
            start=options.start,
            pricing=options.pricing,
            risk=risk,
            **_engine(options, team, terminal),
        )
    count = int(team.sum(problem.k))
    data = reports.solve_data(result, count, risk) | _circumstances(options, began)
    drawn = f" ({options.method or 'mc'} sample, seed {options.seed})" if options.sample else ""
    summary = reports.solve_summary(result, f"{count:,}{drawn}", risk)
    as_asked = result.success or result.status is ts.Status.GAP_LIMIT
    with _then_print(options, team, terminal, summary, data, as_asked):
        for path in basis_files:
            terminal.step("saving the basis", str(path))
            if not save_shares(result.basis, path, team):
                terminal.note(f"There is no basis, so {path} is left as it was.")
        also = network_writer(model, result, options, terminal)
        outputs.solution(result, data, second_stage=not options.no_second_stage, also=also)
        outputs.incumbent(result, data, also=also)
        outputs.plot(result)
    return Exit.INTERRUPTED if result.status is ts.Status.INTERRUPTED else _code(as_asked)


def info(options: Namespace, team: Team, terminal: Terminal) -> Exit:
    with terminal.working():
        model = read_model(options, terminal)
        data = reports.info_data(model)
    _print(options, terminal, reports.info_summary(model, data), data, True)
    return Exit.SUCCESS


def evaluate(options: Namespace, team: Team, terminal: Terminal) -> Exit:
    source = decisions_file(options.decisions)
    outputs = Outputs(options, EVALUATION_FILES, team, terminal)
    outputs.check([*input_files(options), source])
    with terminal.working():
        model = read_model(options, terminal)
        names, sheet = model.core.first.column_names, options.decisions_sheet
        x = read_decisions(source, names, options.encoding, options.decimal, sheet)
        problem = draw(model, options, team, terminal)
        began = time.perf_counter()
        limits = {"gap": options.gap, "time_limit": options.time_limit}
        outcome = ts.evaluate(problem, x, **limits, **_engine(options, team, terminal))
    data = outcome.to_dict() | _circumstances(options, began)
    before = int(team.each(problem.k)[: team.rank].sum())
    for name in ("infeasible", "unbounded"):
        data[name] = team.gather(before + np.array(data[name], dtype=np.int64))
    with _then_print(options, team, terminal, outcome.summary(), data, outcome.feasible):
        outputs.evaluation(outcome, data)
        outputs.plot(outcome)
    return _code(outcome.feasible)


def value(options: Namespace, team: Team, terminal: Terminal) -> Exit:
    outputs = Outputs(options, (), team, terminal)
    outputs.check(input_files(options))
    with terminal.working():
        problem = draw(read_model(options, terminal), options, team, terminal)
        began = time.perf_counter()
        worth = ts.value_of_information(
            problem, gap=options.gap, **_engine(options, team, terminal)
        )
    data = worth.to_dict() | _circumstances(options, began)
    with _then_print(options, team, terminal, worth.summary(), data, worth.success):
        outputs.plot(worth)
    return _code(worth.success)


def saa(options: Namespace, team: Team, terminal: Terminal) -> Exit:
    outputs = Outputs(options, SOLUTION_FILES, team, terminal)
    outputs.check(input_files(options))
    with terminal.working():
        model = read_model(options, terminal)
        began = time.perf_counter()
        study = ts.saa(
            model,
            options.sample,
            options.replications,
            options.evaluation_samples,
            method=options.method or "mc",
            confidence=options.confidence,
            gap=options.gap,
            **_engine(options, team, terminal),
        )
    data = study.to_dict() | {"seconds": time.perf_counter() - began}
    with _then_print(options, team, terminal, study.summary(), data, study.success):
        outputs.plan(study, data)
        outputs.plot(study)
    return _code(study.success)


def convert(options: Namespace, team: Team, terminal: Terminal) -> Exit:
    files = converted_files(options.output)
    check_writable(files, input_files(options))
    with terminal.working():
        problem = draw(read_model(options, terminal), options, team, terminal)
        terminal.step("writing", options.output)
        if len(files) == 1:
            ts.write_mps(problem, files[0])
        else:
            ts.write_smps(problem, files[0], portable=options.portable)
    names = [str(file) for file in files]
    data = {"scenarios": problem.k, "files": names}
    _print(options, terminal, reports.convert_summary(problem, names), data, True)
    return Exit.SUCCESS


COMMANDS: dict[str, Callable[[Namespace, Team, Terminal], Exit]] = {
    command.__name__: command for command in (solve, info, evaluate, value, saa, convert)
}


def _engine(options: Namespace, team: Team, terminal: Terminal) -> dict[str, Any]:
    """The arguments that the solver and the analyses have in common."""
    common = {"threads": options.threads, "seed": options.seed, "callback": terminal.progress}
    return common | ({"comm": team} if team.size > 1 else {})


def _circumstances(options: Namespace, began: float) -> dict[str, Any]:
    sample = options.sample and {"method": options.method or "mc", "seed": options.seed}
    return {"sample": sample, "seconds": time.perf_counter() - began}


@contextmanager
def _then_print(
    options: Namespace,
    team: Team,
    terminal: Terminal,
    summary: Summary,
    data: dict[str, Any],
    success: bool,
) -> Iterator[None]:
    """Print after the block's files are written: a full disk or a closed pipe costs only one."""
    try:
        with team.together(), terminal.working():
            yield
    finally:
        _print(options, terminal, summary, data, success)


def _print(
    options: Namespace, terminal: Terminal, summary: Summary, data: dict[str, Any], success: bool
) -> None:
    if options.json:
        terminal.json(data)
    else:
        terminal.summary(summary, success=success)


def _code(success: bool) -> Exit:
    return Exit.SUCCESS if success else Exit.FAILURE
