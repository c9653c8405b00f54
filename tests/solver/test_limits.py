"""Stopping early: pivot and time limits, callbacks, Ctrl-C and lack of memory."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from engine_cases import RULES, assert_proved, network_problem, newsvendor
from generators import random_case
from rules import WATCHFUL

import twostage as ts


def assert_stopped(result, status, optimum):
    """A stopped solve has no solution, but a basis and a bound on the right side."""
    assert result.status == status and not result.success
    assert result.objective is result.x is result.y is result.residuals is None
    assert isinstance(result.basis, ts.Basis)
    sign = -1 if result.problem.maximize else 1
    assert sign * result.bound <= sign * optimum + 1e-9 * (1 + abs(optimum))


def stops(total, count):
    return np.unique(np.linspace(0, total - 1, count).astype(int)).tolist() if total else []


def run_python(script):
    paths = Path(ts.__file__).parents[1], Path(__file__).parents[1]
    extra = {"PYTHONPATH": os.pathsep.join(map(str, paths)), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", script],
        env=os.environ | extra,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("maximize", [False, True])
def test_every_pivot_limit_is_met_with_a_valid_bound(rules, maximize):
    problem = network_problem(12, 3, 3, maximize=maximize)
    whole = ts.solve(problem, **RULES[rules])
    for limit in range(whole.stats.pivots):
        result = ts.solve(problem, max_pivots=limit, **RULES[rules])
        assert_stopped(result, "pivot_limit", whole.objective)
        assert result.stats.pivots == limit
    assert ts.solve(problem, max_pivots=whole.stats.pivots, **RULES[rules]).success


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_threads_never_pass_the_pivot_limit(threads):
    problem = network_problem(6000)
    whole = ts.solve(problem, threads=threads)
    for limit in stops(whole.stats.pivots, 9):
        result = ts.solve(problem, max_pivots=limit, threads=threads)
        assert_stopped(result, "pivot_limit", whole.objective)
        assert result.stats.pivots <= limit


@pytest.mark.parametrize("rules", RULES)
def test_bounds_hold_on_random_problems(rules):
    stopped = 0
    for seed in range(40):
        problem = random_case(seed).twin
        truth = oracle.reference(problem)
        if truth.status not in ("optimal", "unbounded") or problem.k > 100:
            continue
        for limit in stops(ts.solve(problem, **RULES[rules]).stats.pivots, 6):
            result = ts.solve(problem, max_pivots=limit, **RULES[rules])
            assert result.stats.pivots <= limit, (seed, limit)
            if result.status != "pivot_limit":
                assert_proved(problem, result, truth.status)
            elif truth.status == "optimal":
                assert_stopped(result, "pivot_limit", truth.objective)
                stopped += 1
            else:
                assert result.bound == (np.inf if problem.maximize else -np.inf), (seed, limit)
    assert stopped > 40


@pytest.mark.parametrize("maximize", [False, True])
def test_fixed_recourse_has_a_finite_bound_from_early_on(maximize):
    problem = network_problem(2000, maximize=maximize)
    whole = ts.solve(problem)
    for limit in stops(whole.stats.pivots, 10)[1:]:
        result = ts.solve(problem, max_pivots=limit)
        assert_stopped(result, "pivot_limit", whole.objective)
        assert np.isfinite(result.bound)
        assert f"at {'most' if maximize else 'least'} {result.bound:.10g}" in result.message


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("varying", ["", "qTW"])
def test_the_bound_is_close_just_before_the_end(rules, varying):
    problem = network_problem(60, varying=varying)
    whole = ts.solve(problem, **RULES[rules])
    result = ts.solve(problem, max_pivots=whole.stats.pivots - 1, **RULES[rules])
    assert_stopped(result, "pivot_limit", whole.objective)
    assert result.bound == pytest.approx(whole.objective, rel=0.02)


@pytest.mark.parametrize("varying", ["", "qTW"])
def test_a_stopped_solve_resumes(varying):
    problem = network_problem(1000, varying=varying)
    whole = ts.solve(problem)
    for limit in stops(whole.stats.pivots, 8):
        resumed = ts.solve(problem, warm_start=ts.solve(problem, max_pivots=limit))
        assert resumed.objective == pytest.approx(whole.objective, rel=1e-9)
    assert resumed.stats.pivots < whole.stats.pivots / 4


def test_short_runs_add_up_to_the_optimum():
    problem = network_problem(300)
    whole, result = ts.solve(problem), None
    for _ in range(30):
        result = ts.solve(problem, warm_start=result, max_pivots=whole.stats.pivots // 5)
        if result.success:
            break
    assert result.objective == pytest.approx(whole.objective, rel=1e-9)


@pytest.mark.parametrize("rules", RULES)
def test_no_time_at_all(rules):
    result = ts.solve(newsvendor(), time_limit=0, **RULES[rules])
    assert_stopped(result, "time_limit", -28)
    assert ts.solve(newsvendor(), warm_start=result).objective == pytest.approx(-28)


def test_limits_that_are_not_reached():
    assert ts.solve(newsvendor(), time_limit=np.inf, max_pivots=10**30).success


def test_a_time_limit_reaches_into_the_pivots():
    """Under the paper's rules this would take some 10⁹ visits."""
    problem = network_problem(10_000)
    result = ts.solve(problem, time_limit=0.3, **RULES["paper"])
    assert_stopped(result, "time_limit", ts.solve(problem).objective)


def test_progress_is_reported():
    seen = []
    result = ts.solve(network_problem(3000), approach=WATCHFUL, callback=seen.append)
    assert result.success and {"local", "coupled", "check"} <= {report.step for report in seen}
    for name in ("pivots", "seconds", "scenarios"):
        values = [getattr(report, name) for report in seen]
        assert values == sorted(values), name
    assert seen[-1].scenarios == seen[-1].total_scenarios == 3000
    assert seen[-1].pivots == result.stats.pivots
    assert seen[-1].objective == pytest.approx(result.objective, rel=0.1)


def test_a_callback_stops_the_solve_wherever_it_is():
    problem, seen = network_problem(500), []
    whole = ts.solve(problem, approach=WATCHFUL, callback=seen.append, threads=1)
    for calls in range(len(seen)):
        answers = iter([False] * calls + [True])
        result = ts.solve(
            problem, approach=WATCHFUL, callback=lambda _, answers=answers: next(answers), threads=1
        )
        assert_stopped(result, "interrupted", whole.objective)


@pytest.mark.parametrize("step", ["local", "coupled", "check"])
def test_an_exception_in_a_callback_reaches_the_caller(step):
    def fail(progress):
        if progress.step == step and progress.scenarios == progress.total_scenarios:
            raise LookupError("from the callback")

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(LookupError, match="from the callback"):
        ts.solve(network_problem(6000), approach=WATCHFUL, callback=fail, threads=2)
    assert signal.getsignal(signal.SIGINT) is handler


def test_keyboard_interrupt_in_a_callback_is_a_status():
    def interrupt(_):
        raise KeyboardInterrupt

    assert_stopped(ts.solve(newsvendor(), callback=interrupt), "interrupted", -28)


def test_the_callers_signal_handler_is_left_alone():
    caught = []
    before = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        result = ts.solve(newsvendor(), callback=lambda _: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, before)
    assert caught and result.success


INTERRUPTED = """
import signal
import twostage as ts
from engine_cases import network_problem

def announce(progress, said=[]):
    if progress.step == "coupled" and not said:
        said.append(print("pivoting", flush=True))

signal.signal(signal.SIGINT, signal.default_int_handler)
problem = network_problem(10_000)
result = ts.solve(problem, start="cold", pricing="full", callback=announce, time_limit=60)
resumed = ts.solve(problem, warm_start=result)
restored = signal.getsignal(signal.SIGINT) is signal.default_int_handler
print(result.status, resumed.status, result.bound <= resumed.objective, restored)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_is_a_status():
    with run_python(INTERRUPTED) as child:
        assert child.stdout.readline() == "pivoting\n"
        child.send_signal(signal.SIGINT)
        out, err = child.communicate()
    assert (out, err, child.returncode) == ("interrupted optimal True True\n", "", 0)


STARVED = """
import resource
import twostage as ts
from engine_cases import network_problem

problem, threads = network_problem(8000, varying="q"), {threads}
ts.solve(network_problem(10), threads=1)
before = resource.getrlimit(resource.RLIMIT_AS)
for spare in [*range(0, 3 * 2**20, 2**18), *range(2**22, 2**25, 2**22), 2**32]:
    with open("/proc/self/statm") as sizes:
        used = int(sizes.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, before[1]))
    try:
        outcome = ts.solve(problem, threads=threads).status
    except MemoryError:
        outcome = "MemoryError"
    resource.setrlimit(resource.RLIMIT_AS, before)
    print(outcome)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space as Linux does")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan needs address space")
@pytest.mark.parametrize("threads", [1, 2])
def test_running_out_of_memory_is_a_memory_error(threads):
    with run_python(STARVED.format(threads=threads)) as child:
        try:
            out, err = child.communicate(timeout=120)
        finally:
            child.kill()
    assert child.returncode == 0, err
    assert set(out.split()) == {"MemoryError", "optimal"}
    assert out.split()[-1] == "optimal"


def test_a_problem_over_the_memory_limit_is_refused(monkeypatch):
    problem = network_problem(5000)
    monkeypatch.setenv("TWOSTAGE_MAX_MEMORY_BYTES", "100000")
    with pytest.raises(ts.InputError, match="5,000 scenarios.*TWOSTAGE_MAX_MEMORY_BYTES"):
        ts.solve(problem)
