"""Coupled pivots in batches: the same on any number of threads, and counted like any others."""

import time

import pytest
from engine_cases import assert_identical, assert_proved, inventory, network_problem
from rules import STORED

import twostage as ts
from twostage.parallel.threads import Threads
from twostage.solver import Forced

#: Where the members' factors lie: at home, in the cache, or mostly nowhere.
STORES = {
    "homes": STORED,
    "cache": STORED | {"stored_bytes": 0},
    "crowded": STORED | {"stored_bytes": 100_000, "cache_bytes": 200_000},
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("varying", ["", "qTW"])
def test_any_store_and_thread_count_reach_the_optimum(store, varying):
    problem = network_problem(1500, varying=varying)
    alone, shared = (
        ts.solve(problem, approach=Forced("samples", STORES[store]), threads=threads)
        for threads in (1, 5)
    )
    assert_proved(problem, alone)
    assert_identical(shared, alone)
    for counts in alone.stats.pivots_by_case, alone.stats.pivots_by_formula:
        assert sum(counts.values()) == alone.stats.coupled_pivots


def test_a_pivot_limit_is_met_exactly_while_batches_take_ties():
    problem, approach = inventory(200, 12), Forced("samples", STORED)
    total = ts.solve(problem, approach=approach).stats.pivots
    for limit in range(total // 2, total, total // 14):
        for threads in 1, 3:
            result = ts.solve(problem, approach=approach, max_pivots=limit, threads=threads)
            assert result.status == "pivot_limit" and result.stats.pivots == limit


def test_only_one_thread_measures_the_serial_share():
    problem = network_problem(8000)
    stats = ts.solve(problem, threads=1).stats
    assert 0 < stats.shared_seconds < stats.seconds["total"]
    assert stats.serial_share == 1 - stats.shared_seconds / stats.seconds["total"]
    assert ts.solve(problem, threads=2).stats.serial_share is None
    assert ts.solve(network_problem(3), threads=1).stats.serial_share == 1


def test_the_longest_task_is_not_shared():
    lengths = []

    def work(_, task):
        started = time.perf_counter()
        time.sleep([0.01, 0.05, 0.02][task])
        lengths.append(time.perf_counter() - started)

    threads, started = Threads(1), time.perf_counter()
    threads.run(3, work)
    whole = time.perf_counter() - started
    assert sum(lengths) - max(lengths) <= threads.shared_seconds <= whole - 0.05


def test_more_items_than_tasks_are_each_done_once():
    done = []
    with Threads(3) as threads:
        threads.run(1000, lambda _, item: done.append(item))
    assert sorted(done) == list(range(1000))


def test_an_error_in_any_task_reaches_the_caller():
    with Threads(3) as threads, pytest.raises(ZeroDivisionError):
        threads.run(50, lambda _, task: 1 / (task - 37))
