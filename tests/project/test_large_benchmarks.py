"""The peers for large and integer problems give right answers, and their scripts run."""

import json
import pickle
import sys
from pathlib import Path

import mpi_launch
import numpy as np
import oracle
import pytest

import twostage as ts

pytest.importorskip("resource", reason="the benchmarks need a POSIX system")
sys.path.append(str(Path(__file__).resolve().parents[2]))

from benchmarks import benders, europe, harness, integer_peers, large, models, report, single  # noqa: E402
from benchmarks.tracked.cases import capacity  # noqa: E402


def plants(seed, **changes):
    """A maximisation whose plants have floors and ceilings that move with x, and no fallback."""
    rng = np.random.default_rng(seed)
    ceilings, floors = -np.diag(rng.uniform(0.5, 1, 3)), np.diag([0.2, 0, 0.1])
    return ts.Problem(
        c=-rng.uniform(1, 3, 3),
        q=-rng.uniform(1, 9, (5, 3)),
        T=np.vstack([ceilings, floors, np.zeros((2, 3)), [[1, 0, 0]]]),
        W=np.vstack([np.eye(3), -np.eye(3), np.ones(3), [0, 0, 2], np.zeros(3)]),
        h=[[0, 0, 0, 0, -1, 0, demand, 5, 6] for demand in rng.uniform(8, 16, 5)],
        second_sense=["<="] * 6 + ["=", "<=", "<="],
        maximize=True,
        constant=5,
    ).replace(**changes)


def run(job, problem):
    """In a process of its own, since HiGHS's thread count is fixed for a process."""
    timing = harness.measure(job, problem, limit=120, repeats=1)
    assert timing.error is None
    return timing.runs[0]


@pytest.mark.parametrize("seed", range(4))
def test_benders_finds_the_optimum(seed):
    for problem in (plants(seed), plants(seed, x_bounds=(0, 40)), capacity(4, 4, 5, "hqTW", seed)):
        truth = oracle.reference(problem).objective
        assert run(large.benders_loop, problem)["objective"] == pytest.approx(
            truth, rel=benders.GAP
        )


def test_the_integer_peers_agree_with_enumeration():
    pytest.importorskip("pyscipopt")
    problem = ts.Problem(
        c=[-7],
        q=[3],
        T=[[-4], [0]],
        W=[[1], [1]],
        h=[[0, 5], [0, 9], [0, 14]],
        second_sense="<=",
        x_bounds=(0, 5),
        integrality=1,
        maximize=True,
        constant=5,
    )
    truth = max(oracle.reference(problem.replace(x_bounds=(v, v))).objective for v in range(6))
    assert truth < oracle.reference(problem).objective - 1e-2
    for job in (integer_peers.highs, integer_peers.scip, integer_peers.scip_benders):
        facts = run(job, problem)
        assert facts["objective"] == pytest.approx(truth, rel=integer_peers.GAP), job
        assert facts["gap"] <= integer_peers.GAP


def rows_of(script, folder, *arguments):
    assert script.main([*arguments, "--let-finish", "--output", str(folder)]) == 0
    (record,) = folder.glob("*.json")
    return json.loads(record.read_text())["rows"]


def test_the_large_script_compares_every_peer(tmp_path):
    (row,) = rows_of(large, tmp_path, "capacity:20", "--two-threads", "capacity:20")
    assert [len(timing["runs"]) for timing in row["timings"].values()] == [1] * 5
    assert "gap" in row["half"]["runs"][0]


def test_a_single_scenario_is_compared_with_highs(tmp_path):
    (row,) = rows_of(single, tmp_path, "capacity:20")
    assert [len(timing["runs"]) for timing in row["timings"].values()] == [1, 1]


def test_an_mps_file_keeps_its_optimum_as_a_single_scenario(tmp_path):
    problem = plants(1, second_range=[None] * 6 + [-2, 4, None])
    ts.write_mps(problem, tmp_path / "plants.mps")
    alone = single.from_mps(tmp_path / "plants.mps")
    assert (alone.n, alone.k) == (0, 1)
    assert ts.solve(alone).objective == pytest.approx(oracle.reference(problem).objective)


@pytest.mark.parametrize(("plan", "bound", "faults"), [(11, 9, 0), (9, 8, 1), (12, 11, 1)])
def test_a_stop_must_lie_around_the_optimum(plan, bound, faults, tmp_path):
    record = report.Report("stop", report.options("", []).parse_args(["--output", str(tmp_path)]))
    stop = harness.Timing([{"objective": plan, "bound": bound}], 1)
    models.check_stop(record, "problem", "twostage", stop, 10, maximize=False)
    assert len(record.faults) == faults


@pytest.mark.slow
def test_the_europe_script_races_hipo_and_shares_out_cores(tmp_path, monkeypatch):
    pytest.importorskip("highspy_extras", reason="HiPO needs highspy[extras]")
    mpi_launch.mpiexec(2)
    problem = capacity(4, 20, 300)
    listed = f"file\tobjective\trtol\nown\t{oracle.reference(problem).objective}\t1e-6\n"
    (tmp_path / "cases.tsv").write_text(listed)
    (tmp_path / "own.pickle").write_bytes(pickle.dumps(problem))
    monkeypatch.setenv("TWOSTAGE_EUROPE", str(tmp_path))
    parts = "--parts", "solve", "cores", "--peers", "hipo", "--cache", str(tmp_path)
    race, cores = rows_of(europe, tmp_path, "own", *parts)
    assert [len(timing["runs"]) for timing in race["timings"].values()] == [1, 1]
    assert [len(timing["runs"]) for timing in cores["timings"].values()] == [3, 3, 3, 6]
