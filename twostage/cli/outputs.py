"""The files that a command writes. Under MPI every rank calls these, and the root writes."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import twostage as ts

from ..analysis.approximation import SAAResult
from ..analysis.evaluation import Evaluation
from ..analysis.plots import check_plot
from ..parallel.team import Team
from ..smps.locate import ENDINGS
from ..support.files import atomic_write
from ..support.types import Floats, Ints
from .folder import check_writable, replacing
from .tables import write_by_scenario, write_column
from .terminal import Terminal, json_text

DECISIONS = "decisions.csv"
#: A stopped solve's plan has a name of its own, so that no script takes it for an optimum.
INCUMBENT = "incumbent.csv"

#: What `solve` and `saa` replace together in the folder of --output.
SOLUTION_FILES = (
    DECISIONS,
    INCUMBENT,
    "first_duals.csv",
    "reduced_costs.csv",
    "scenario_costs.csv",
    "second_decisions.csv",
    "second_duals.csv",
    "second_reduced_costs.csv",
    "summary.json",
)
EVALUATION_FILES = ("evaluation.csv", "evaluation.json")

_COST_COLUMNS = ("probability", "cost", "total")


class Outputs:
    """The --output and --plot of one run."""

    def __init__(
        self, options: Namespace, names: Sequence[str], team: Team, terminal: Terminal
    ) -> None:
        self._folder = None if options.output is None else Path(options.output)
        self._plot = None if options.plot is None else Path(options.plot)
        self._names, self._team, self._terminal = names, team, terminal

    def check(
        self, inputs: Sequence[Path], others: Sequence[Path] = (), basis: str | None = None
    ) -> None:
        """Find before the work what would keep these and the `others` from being written.

        Only the `others` may replace the `basis` that the run starts from.
        """
        with self._team.together():
            if self._team.rank > 0:
                return
            targets = [self._folder / name for name in self._names] if self._folder else []
            if self._plot is not None:
                try:
                    check_plot(self._plot)
                except ImportError as error:
                    raise ts.InputError(str(error)) from None
                targets.append(self._plot)
            check_writable([*targets, *others], inputs)
            if basis is not None:
                check_writable(targets, [Path(basis)])

    def solution(
        self,
        result: ts.Result,
        data: dict[str, Any],
        *,
        second_stage: bool,
        also: Callable[[Path], None],
    ) -> None:
        """Write a solve's decisions, prices and scenarios, and what `also` adds to the folder."""
        problem, x, recourse = result.problem, result.x, result.second_stage
        if self._folder is None or x is None or recourse is None:
            return
        fixed = problem.constant + float(problem.c @ x)
        headers: dict[str, Sequence[str]] = {"scenario_costs.csv": _COST_COLUMNS}
        if second_stage:
            headers["second_decisions.csv"] = problem.y_names
            headers["second_duals.csv"] = problem.second_row_names
            headers["second_reduced_costs.csv"] = problem.y_names

        def rows(scenarios: Ints) -> list[Floats]:
            if not second_stage and result.scenario_costs is not None:
                return [_costs(problem.p[scenarios], result.scenario_costs[scenarios], fixed)]
            y, costs, duals = recourse.solutions(scenarios)
            reduced = recourse.reduced_costs(scenarios)
            return [_costs(problem.p[scenarios], costs, fixed), y, duals, reduced]

        with self._staged(self._folder, "summary.json", data) as folder:
            if folder is not None:
                write_column(folder / DECISIONS, ("name", "value"), problem.x_names, x)
                if result.first_duals is not None:
                    names, duals = problem.first_row_names, result.first_duals
                    write_column(folder / "first_duals.csv", ("name", "dual"), names, duals)
                if result.reduced_costs is not None:
                    path, header = folder / "reduced_costs.csv", ("name", "reduced_cost")
                    write_column(path, header, problem.x_names, result.reduced_costs)
                also(folder)
            write_by_scenario(folder, headers, rows, problem, self._team, self._terminal.step)

    def incumbent(
        self, result: ts.Result, data: dict[str, Any], *, also: Callable[[Path], None]
    ) -> None:
        """Write the best plan of a solve that has stopped."""
        plan = result.incumbent
        if self._folder is None or plan is None or result.success:
            return
        with self._staged(self._folder, "summary.json", data) as folder:
            if folder is not None:
                write_column(folder / INCUMBENT, ("name", "value"), plan.names, plan.x)
                also(folder)
        self._terminal.note(
            f"The best plan, which is not optimal, is in {self._folder / INCUMBENT}."
        )

    def plan(self, study: SAAResult, data: dict[str, Any]) -> None:
        """Write the decisions that `saa` chose."""
        if self._folder is None or study.x is None:
            return
        with self._staged(self._folder, "summary.json", data) as folder:
            if folder is not None:
                write_column(folder / DECISIONS, ("name", "value"), study.x_names, study.x)

    def evaluation(self, outcome: Evaluation, data: dict[str, Any]) -> None:
        """Write each scenario's cost under given decisions."""
        if self._folder is None:
            return
        problem, costs = outcome.problem, outcome.scenario_costs
        headers: dict[str, Sequence[str]] = {"evaluation.csv": _COST_COLUMNS}

        def rows(scenarios: Ints) -> list[Floats]:
            return [_costs(problem.p[scenarios], costs[scenarios], outcome.first_stage_cost)]

        with self._staged(self._folder, "evaluation.json", data) as folder:
            write_by_scenario(folder, headers, rows, problem, self._team, self._terminal.step)

    def plot(self, result: Any) -> None:
        """Draw a result of any kind, or say why it gave no files."""
        if (result.incumbent if isinstance(result, ts.Result) else result.x) is None:
            for path in filter(None, (self._folder, self._plot)):
                self._terminal.note(f"There is no solution, so {path} is left as it was.")
        elif self._plot is not None and self._team.rank == 0:
            self._terminal.step("drawing", str(self._plot))
            ts.plot(result, self._plot)

    @contextmanager
    def _staged(self, target: Path, name: str, data: dict[str, Any]) -> Iterator[Path | None]:
        """The root's folder for the new files, which holds `data` under `name` already."""
        if self._team.rank > 0:
            yield None
            return
        with replacing(target, self._names) as folder:
            with atomic_write(folder / name) as stream:
                stream.write(json_text(data))
            yield folder


def converted_files(text: str) -> list[Path]:
    """The one MPS file or the three SMPS files that `convert --output` means."""
    path = Path(text)
    if path.name.lower().endswith((".mps", ".mps.gz")):
        return [path]
    if os.path.basename(text) in ("", ".", ".."):
        path /= "problem"
    elif any(path.suffix.lower() in endings for endings in ENDINGS.values()):
        path = path.with_suffix("")
    return [path.with_name(path.name + endings[0]) for endings in ENDINGS.values()]


def _costs(p: Floats, costs: Floats, fixed: float) -> Floats:
    return np.column_stack([p, costs, fixed + costs])
