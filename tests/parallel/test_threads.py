"""Threads change the time of a solve and nothing else."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from engine_cases import assert_identical, inventory, network, network_problem, newsvendor
from rules import WATCHFUL

import twostage as ts
from twostage.solver import options

LARGE = {
    "h": lambda: network_problem(8000),
    "qTW": lambda: network_problem(4000, varying="qTW", maximize=True),
    "shared-bases": lambda: network_problem(30_000, 2, 2),
    "sparse-blocks": lambda: inventory(500, 60),
    "zero-probabilities": lambda: ts.Problem(**network(6000), p=np.arange(6000) % 3 / 6000),
}


def helpers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("twostage")]


@pytest.mark.parametrize("name", LARGE)
def test_any_thread_count_gives_the_same_bits(name):
    problem = LARGE[name]()
    alone = ts.solve(problem, threads=1)
    for threads in (2, 3):
        seen = []
        result = ts.solve(
            problem,
            threads=threads,
            approach=WATCHFUL,
            callback=lambda _, s=seen: s.extend(helpers()),
        )
        assert seen, "the problem is too small to be split"
        assert result.stats.threads == threads
        assert_identical(result, alone)
    assert helpers() == []


def test_any_thread_count_stops_at_the_same_basis():
    problem = network_problem(8000)
    total = ts.solve(problem).stats.pivots
    for limit in (total // 3, total // 2, total - 5):
        one, *others = (ts.solve(problem, max_pivots=limit, threads=t) for t in (1, 2, 3))
        for result in others:
            assert result.bound == one.bound and result.stats.pivots == one.stats.pivots
            assert np.array_equal(result.basis.status, one.basis.status)


def test_separate_solves_in_separate_threads():
    problems = [network_problem(2000, seed=seed, varying="T" * seed) for seed in range(3)]
    expected = [ts.solve(problem, threads=1) for problem in problems]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda problem: ts.solve(problem, threads=2), problems * 2))
    for result, alone in zip(results, expected * 2, strict=True):
        assert_identical(result, alone)


def test_the_callback_runs_in_the_calling_thread():
    callers = set()
    ts.solve(
        network_problem(8000),
        threads=3,
        approach=WATCHFUL,
        callback=lambda _: callers.add(threading.get_ident()),
    )
    assert callers == {threading.get_ident()}


@pytest.fixture
def six_cpus(monkeypatch, tmp_path):
    """The process may use six CPUs. Returns the file of its container's quota."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(options, "_CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return tmp_path / "cpu.max"


@pytest.mark.parametrize(
    ("text", "threads"), [("1", 1), ("4", 4), ("3,2", 3), ("64", 6), ("", 6), ("0", 6), ("x", 6)]
)
def test_omp_num_threads_sets_the_default(six_cpus, monkeypatch, text, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert ts.solve(newsvendor()).stats.threads == threads
    assert ts.solve(newsvendor(), threads=2).stats.threads == 2


@pytest.mark.parametrize(
    ("quota", "threads"), [(None, 6), ("max 100000", 6), ("250000 100000", 3), ("1000 100000", 1)]
)
def test_the_default_is_the_cpus_that_the_process_may_use(six_cpus, quota, threads):
    if quota:
        six_cpus.write_text(quota)
    assert ts.solve(newsvendor()).stats.threads == threads
