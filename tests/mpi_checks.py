"""Checks that run on every MPI rank. test_mpi.py starts them: mpi_checks.py FOLDER [NAME ...]."""

import json
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from integer_recourse import servers
from integers import commitment, facilities, knapsack
from rules import solve_by

import twostage as ts
from twostage.parallel import mpi
from twostage.parallel.alignment import align_shares
from twostage.parallel.mpi import team_of
from twostage.solver import Forced

CHECKS = {}
#: Even two ranks stop at a gap without a working set.
APART = Forced(thresholds={"many_ranks": 2})


def check(function):
    CHECKS[function.__name__] = function
    return function


def rows_of(rank, scale):
    """Rank 1 has no rows, and the others' are not contiguous."""
    count = 0 if rank == 1 else scale * (1 + rank)
    return (100.0 * rank + np.arange(6.0 * count).reshape(count, 6))[:, ::2]


def assert_transfers(team, scale=5):
    parts = [rows_of(rank, scale) for rank in range(team.size)]
    whole, own = np.concatenate(parts), parts[team.rank]
    root = team.rank == 0
    with team.together():
        np.testing.assert_array_equal(team.all_gather(own), whole)
        np.testing.assert_array_equal(team.gather(own), whole if root else whole[:0])
        counts = np.array([len(part) for part in parts] if root else [])
        np.testing.assert_array_equal(team.scatter(whole if root else whole[:0], counts), own)
        np.testing.assert_array_equal(team.broadcast(own), parts[0])


@check
def transfers_keep_rank_order(team):
    assert_transfers(team, scale=1)
    assert_transfers(team)
    with team.together():
        assert team.sum(team.rank + 1) == team.size * (team.size + 1) / 2
        assert team.max([team.rank, -team.rank]).tolist() == [team.size - 1, 0]
        assert team.all_gather(np.empty((2, 0), np.int8)).shape == (2 * team.size, 0)
        flags = team.all_gather(np.array([team.rank == 0]))
        assert flags.tolist() == [True] + [False] * (team.size - 1)


@check
def transfers_larger_than_a_window(team):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mpi, "WINDOW_BYTES", 50)
        assert_transfers(team)


@check
def bytes_sent_are_counted(team):
    team.gather(np.zeros(1))
    headers = team.bytes_sent
    team.gather(np.zeros(1000))
    assert team.bytes_sent == 3 * headers + (8000 if team.rank else 0)


@check
def an_error_anywhere_reaches_every_rank(team):
    steps = [
        lambda: team.gather(np.zeros(200)),
        lambda: team.scatter(np.zeros(team.size), np.ones(team.size, dtype=int)),
        lambda: team.sum(1),
        lambda: None,
    ]
    for culprit in {0, team.size - 1}:
        label = f"rank {culprit}: " if team.size > 1 else ""
        for failing in range(len(steps)):
            with pytest.raises(ts.InputError, match=f"^{label}bad$"), team.together():
                for position, step in enumerate(steps):
                    with team.together():
                        if (team.rank, position) == (culprit, failing):
                            raise ts.InputError("bad")
                        step()
    assert_transfers(team)


@check
def the_same_error_everywhere_names_no_rank(team):
    with pytest.raises(ts.InputError, match=r"^bad$"), team.together():
        raise ts.InputError("bad")


@check
def ranks_that_fail_differently_agree(team):
    with pytest.raises(KeyError), team.together():
        raise KeyError("first") if team.rank == 0 else OSError("other")


@check
def an_error_that_cannot_be_pickled(team):
    class Local(RuntimeError):
        pass

    with pytest.raises(RuntimeError, match="odd"), team.together():
        if team.rank == 0:
            raise Local("odd")


@check
def an_error_caught_inside_a_block(team):
    with team.together():
        with pytest.raises(MemoryError), team_of(team._comm).together():
            if team.rank == team.size - 1:
                raise MemoryError
        assert team.sum(1) == team.size


@check
def an_error_from_an_outer_block_cannot_be_swallowed(team):
    with pytest.raises(ZeroDivisionError), team.together():
        if team.rank == 0:
            raise ZeroDivisionError
        with pytest.raises(ZeroDivisionError), team.together():
            team.sum(1)
        team.sum(1)
    assert_transfers(team)


@check
def ranks_out_of_step_do_not_hang(team):
    if team.size > 1:
        with pytest.raises(RuntimeError, match="out of step"), team.together():
            if team.rank == 0:
                team.gather(np.zeros(1))
        with pytest.raises(RuntimeError, match="types or widths"), team.together():
            team.gather(np.zeros((1, 1 + team.rank)))
    assert_transfers(team)


@check
def ctrl_c_on_a_waiting_rank(team):
    for wait in (lambda: team.sum(1), lambda: None):
        with pytest.raises(KeyboardInterrupt), team.together():
            pid = int(team.broadcast(np.array([os.getpid()]))[0])
            if team.rank == team.size - 1:
                time.sleep(0.1)
                os.kill(pid, signal.SIGINT)
                time.sleep(0.1)
            wait()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@check
def transfers_from_another_thread(team):
    sums = []
    thread = threading.Thread(target=lambda: sums.append(team.sum(1)))
    thread.start()
    thread.join()
    assert sums == [team.size]


def arrays(random, k=60, seed=0):
    """Capacity x serves demands h; what it cannot is bought in, unless recourse is incomplete."""
    rng = np.random.default_rng(seed)
    eye = np.eye(3)
    data = {
        "c": [1.0, 1.3, 0.8],
        "A": [[1.0, 1.0, 1.0]],
        "b": [100.0],
        "first_sense": "<=",
        "second_sense": ["<="] * 3 + [">="] * 3,
        "h": np.hstack([np.zeros((k, 3)), rng.uniform(2, 9, (k, 3))]),
        "q": np.tile([0.2, 0.1, 0.3, 4.0, 5.0, 3.0], (k, 1)),
        "T": np.tile(np.vstack([-eye, 0 * eye]), (k, 1, 1)),
        "W": np.tile(np.block([[eye, 0 * eye], [eye, eye]]), (k, 1, 1)),
        "y_bounds": np.tile([0.0, np.inf], (k, 6, 1)),
        "p": rng.dirichlet(np.ones(k)),
    }
    if random == "qTW":
        for name in "qTW":
            data[name] = data[name] * rng.uniform(0.7, 1.3, data[name].shape)
    if random == "incomplete":
        data["y_bounds"][:, 3:, 1] = rng.uniform(0, 1, (k, 3))
    if random == "by halves":
        # No rank sees these vary within its own share.
        data["q"][k // 2 :, 3] = 2.0
        data["W"][k // 2 :, 3, 1] = 0.5
        data["T"][k // 2 :, 0, 0] = 0.0
        data["y_bounds"][k // 2 :, 0, 1] = 4.0
    return data


def share_of(data, part, **changes):
    by_scenario = ("h", "q", "T", "W", "y_bounds", "p")
    own = {name: data[name][list(part)] for name in by_scenario if data[name] is not None}
    return ts.Problem(**(data | own | changes))


@check
def aligned_shares_hold_the_same_scenarios(team):
    for random, k in (("h", 9), ("qTW", 9), ("by halves", 8), ("qTW", 1), ("incomplete", 3)):
        data, part = arrays(random, k), team.share(k)
        whole = ts.Problem(**data)
        aligned = align_shares(share_of(data, part), team)
        assert aligned.partial and aligned.k == len(part)
        second, entries = aligned.core.second, aligned.entries
        matrices = second.matrix.toarray(), aligned.core.T.toarray()
        for array in (entries.kind, entries.row, entries.column, second.rhs, *matrices):
            everyone = team.each(array)
            assert (everyone == everyone[0]).all()
        for i, j in enumerate(part):
            for field, expected in vars(whole.scenario(j)).items():
                found = getattr(aligned.scenario(i), field)
                if field in ("T", "W"):
                    found, expected = found.toarray(), expected.toarray()
                np.testing.assert_array_equal(found, expected)
        assert align_shares(aligned, team) is aligned


@check
def equal_weights_count_all_ranks(team):
    aligned = align_shares(share_of(arrays("h", 7) | {"p": None}, team.share(7)), team)
    assert team.all_gather(aligned.p).tolist() == [1 / 7] * 7


@check
def the_sum_of_probabilities_is_checked_over_all_ranks(team):
    data, part = arrays("h"), team.share(60)
    with pytest.raises(ts.InputError, match=r"sum to 0\.5"):
        align_shares(share_of(data | {"p": data["p"] / 2}, part, partial=True), team)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        align_shares(share_of(data | {"p": data["p"] * 0.99}, part, partial=True), team)
    assert len(caught) == (team.rank == 0)
    with pytest.raises(ts.InputError, match="no rank has a scenario"):
        align_shares(share_of(data, [], partial=True), team)


@check
def shares_that_do_not_fit_are_refused(team):
    data, part = arrays("h"), team.share(60)
    last = team.size - 1
    for change, cause in [
        ({"c": [1, 1, 1]}, f"ranks 0 and {last} differ in c;"),
        ({"b": [99]}, "differ in b;"),
        ({"A": [[1, 2, 1]]}, "differ in A;"),
        ({"x_bounds": (0, 50)}, "differ in x_bounds"),
        ({"maximize": True}, "differ in maximize"),
        ({"integrality": [0, 1, 0]}, "differ in integrality"),
        ({"A": None, "b": None}, "size of the first stage"),
        ({"x_names": ["x1", "x0", "x2"]}, "names of the variables"),
        ({"p": None}, "on every rank or on none"),
    ][: None if last else 0]:
        with pytest.raises(ts.InputError, match=cause):
            align_shares(share_of(data, part, **(change if team.rank == last else {})), team)
    if last:
        with pytest.raises(ts.InputError, match="sum to 1 on each rank"):
            align_shares(ts.Problem(**data), team)


@check
def the_optimum_is_that_of_one_process(team):
    for random in ("h", "qTW", "incomplete", "by halves"):
        for k in (1, 3, 400):
            data, part = arrays(random, k), team.share(k)
            whole = ts.Problem(**data)
            alone, shared = ts.solve(whole), ts.solve(share_of(data, part), comm=team._comm)
            assert shared.status == alone.status == "optimal"
            assert shared.objective == pytest.approx(alone.objective, rel=1e-9)
            assert len(np.unique(team.each([shared.objective, *shared.x]), axis=0)) == 1
            assert shared.y.shape == (len(part), 6)
            costs = team.all_gather(shared.scenario_costs)
            np.testing.assert_allclose(costs, ts.evaluate(whole, shared.x).scenario_costs, 1e-7)
            assert whole.c @ shared.x + whole.p @ costs == pytest.approx(alone.objective, rel=1e-9)


@check
def shares_without_probabilities_weigh_the_same(team):
    data = arrays("qTW", 7) | {"p": None}
    shared = ts.solve(share_of(data, team.share(7)), comm=team._comm)
    assert shared.objective == pytest.approx(ts.solve(ts.Problem(**data)).objective, rel=1e-9)


@check
def one_infeasible_scenario_is_named_on_every_rank(team):
    data = arrays("incomplete")
    data["h"][57, 4] = 200
    result = ts.solve(share_of(data, team.share(60)), comm=team._comm)
    assert result.status == "infeasible" and result.x is None
    assert 57 in result.certificate.scenarios and "57" in result.message


@check
def an_unbounded_problem_is_unbounded_on_every_rank(team):
    problem = share_of(arrays("h"), team.share(60), c=[1, -1, 1], A=None, b=None)
    assert ts.solve(problem, comm=team._comm).status == "unbounded"


@check
def bad_input_on_one_rank_is_raised_on_all(team):
    data, part, last = arrays("h"), team.share(60), team.rank == team.size - 1
    with pytest.raises(ts.InputError, match="threads"):
        ts.solve(share_of(data, part), comm=team._comm, threads=-1 if last else 1)
    with pytest.raises(ts.InputError, match="Problem"):
        ts.solve(None if last else share_of(data, part), comm=team._comm)
    data["h"][59, 4] = np.nan
    with pytest.raises(ts.InputError, match=r"h\[\d+, 4\] is NaN"), team.together():
        ts.solve(share_of(data, part), comm=team._comm)


@check
def presolve_and_cuts_give_the_optimum_of_one_process(team):
    for random in ("h", "qTW", "incomplete"):
        for k in (1, 3, 60):
            data = arrays(random, k)
            shared = solve_by("large", share_of(data, team.share(k)), comm=team._comm)
            assert shared.status == "optimal" and shared.stats.cut_passes > 0
            assert shared.objective == pytest.approx(ts.solve(ts.Problem(**data)).objective, 1e-9)


@check
def the_interior_method_gives_the_optimum_of_one_process(team):
    for random in ("h", "incomplete", "by halves"):
        for k in (1, 3, 60):
            data = arrays(random, k)
            optimum, own = ts.solve(ts.Problem(**data)).objective, share_of(data, team.share(k))
            shared = solve_by("crossover", own, comm=team._comm)
            assert shared.objective == pytest.approx(optimum, 1e-9)
            assert shared.stats.interior_iterations > 0 and shared.stats.cut_passes == 0
            early = solve_by("interior", own, comm=team._comm, gap=1e-3)
            assert early.status == "gap_limit" and early.stats.pivots == 0
            assert early.bound <= optimum <= early.incumbent.objective
            assert len(np.unique(team.each([early.bound, *early.incumbent.x]), axis=0)) == 1


@check
def the_interior_method_proves_that_there_is_no_optimum(team):
    data, part = arrays("incomplete"), team.share(60)
    data["h"][57, 4] = 200
    result = solve_by("crossover", share_of(data, part), comm=team._comm)
    assert result.status == "infeasible" and 57 in result.certificate.scenarios
    assert result.stats.cut_passes == 0
    problem = share_of(arrays("h"), part, c=[1, -1, 1], A=None, b=None)
    result = solve_by("crossover", problem, comm=team._comm)
    assert result.status == "unbounded" and result.stats.cut_passes == 0


@check
def a_stop_on_one_rank_ends_the_interior_method_on_all(team):
    forced = ts.solver.Forced("interior", {"report_seconds": 0.0})
    for solve in solves_with_one_odd_rank(team, callback=lambda state: state.objective is not None):
        result = solve(approach=forced)
        assert result.status == "interrupted" and 0 < result.stats.interior_iterations < 4


@check
def equal_scenarios_are_merged_on_each_rank(team):
    data, drawn = arrays("incomplete", 6), np.arange(1200) % 6
    data |= {name: data[name][drawn] for name in ("h", "q", "T", "W", "y_bounds")} | {"p": None}
    shared = ts.solve(share_of(data, team.share(1200)), comm=team._comm)
    alone = ts.solve(ts.Problem(**data), presolve=False)
    assert shared.objective == pytest.approx(alone.objective, rel=1e-9)
    assert shared.y.shape == (len(team.share(1200)), 6) and shared.stats.block_visits < 1200
    data["h"][1100, 4] = 200
    result = ts.solve(share_of(data, team.share(1200)), comm=team._comm)
    assert 1100 in result.certificate.scenarios and "1100" in result.message


@check
def a_gap_gives_every_rank_the_same_checked_plan(team):
    data = arrays("h", 2000)
    whole = ts.Problem(**data)
    for risk in (None, ts.CVaR(0.9, 0.5)):
        own = share_of(data, team.share(2000))
        result = ts.solve(own, comm=team._comm, gap=1e-3, risk=risk, approach=APART)
        plan, best = result.incumbent, ts.solve(whole, risk=risk).objective
        assert result.gap <= 1e-3 and best - 1e-7 <= plan.objective <= best + 1.1e-3 * abs(best)
        assert len(np.unique(team.each([plan.objective, *plan.x]), axis=0)) == 1
        if team.size > 1:
            assert result.status == "gap_limit" and result.stats.working_set == 0
            assert result.bound <= best
        fixed = ts.solve(whole.replace(x_bounds=np.column_stack([plan.x, plan.x])), risk=risk)
        assert plan.objective == pytest.approx(fixed.objective, rel=1e-7)


@check
def a_gap_holds_where_the_shares_are_unlike(team):
    """Sorted scenarios. In the second problem, the first rank's alone are unbounded."""
    rising, ids = np.linspace(0, 1, 2000)[:, np.newaxis], list(team.share(2000))
    demands = {"c": [1], "q": [-3], "T": [[-1], [0]], "W": [[1], [1]], "h": rising * [0, 100]}
    prices = {"c": [1.6], "q": 3 * rising - 3, "T": [[-1]], "W": [[1]], "h": [1]}
    for data, random in ((demands, "h"), (prices, "q")):
        best = ts.solve(ts.Problem(**data, second_sense="<=")).objective
        own = ts.Problem(**data | {random: data[random][ids]}, second_sense="<=")
        for approach in "auto", APART:
            result = ts.solve(own, comm=team._comm, gap=1e-4, approach=approach)
            assert result.gap <= 1e-4 and best <= result.incumbent.objective + 1e-9
            assert (result.objective if result.success else result.bound) <= best + 1e-9
        assert ts.solve(own, comm=team._comm, gap=1e-4).stats.cut_passes == 0


@check
def an_integer_search_is_served_by_all_ranks(team):
    for marks in (1, [1, 0, 1, 1, 1]):
        whole = facilities(9, shortage=False, integrality=marks)
        own = whole.replace(h=whole.h[list(team.share(9))], p=whole.p[team.share(9)], partial=True)
        shared = ts.solve(own, comm=team._comm, gap=0)
        assert shared.status == "optimal" and shared.stats.nodes > 0
        assert shared.objective == pytest.approx(ts.solve(whole, gap=0).objective, rel=1e-8)
    pivots = shared.stats.pivots // 2
    assert ts.solve(own, comm=team._comm, max_pivots=pivots).status == "pivot_limit"


@check
def all_ranks_take_part_in_a_dive(team):
    whole, ids = knapsack(), list(team.share(12))
    own = whole.replace(T=[whole.T[i] for i in ids], h=whole.h[ids], p=whole.p[ids], partial=True)
    shared = ts.solve(own, comm=team._comm, gap=0, approach="cuts")
    assert shared.status == "optimal" and shared.stats.nodes > 30
    assert shared.objective == pytest.approx(ts.solve(whole, gap=0).objective, rel=1e-8)


@check
def all_ranks_round_their_own_scenarios(team):
    """Among four ranks one has none of three scenarios."""
    whole, ids = commitment(3), list(team.share(3))
    own = whole.replace(h=whole.h[ids], p=whole.p[ids], partial=True)
    shared = ts.solve(own, comm=team._comm, gap=0, approach=Forced("cuts", {"plain_nodes": 1}))
    assert shared.objective == pytest.approx(ts.solve(whole, gap=0).objective, rel=1e-8)


@check
def integer_scenarios_are_solved_where_they_are(team):
    """Among four ranks one has none of three scenarios."""
    for k, changes, risk in (
        (3, {}, None),
        (7, {}, ts.CVaR(0.6)),
        (3, {"integrality": 0}, None),
        (12, {"integrality": 0, "sites": 2, "clients": 8}, None),
    ):
        whole, ids = servers(k, **changes), list(team.share(k))
        own = whole.replace(h=whole.h[ids], p=whole.p[ids], partial=True)
        gap = 0.05 if k > 10 else 0
        shared, alone = (
            ts.solve(own, comm=team._comm, gap=gap, risk=risk),
            ts.solve(whole, gap=gap, risk=risk),
        )
        assert shared.status == "optimal", shared.message
        assert shared.objective == pytest.approx(alone.objective, rel=gap + 1e-8)
        assert not (shared.y[:, whole.y_integrality] % 1).any()
        outcome = ts.evaluate(own, shared.x, comm=team._comm, gap=0)
        assert risk or outcome.mean == pytest.approx(alone.objective, rel=gap + 1e-8)


def solves_with_one_odd_rank(team, **options):
    """Solves in which the first rank, then the last, is the only one to have `options`."""
    problem = share_of(arrays("h", 2000), team.share(2000))
    for odd in {0, team.size - 1}:
        yield partial(ts.solve, problem, comm=team._comm, **(options if team.rank == odd else {}))


@check
def a_limit_on_one_rank_stops_all(team):
    for limit, status in (("time_limit", "time_limit"), ("max_pivots", "pivot_limit")):
        for solve in solves_with_one_odd_rank(team, **{limit: 0}):
            assert solve().status == status


@check
def a_limit_stops_the_ranks_that_wait_for_the_roots_pivots(team):
    # The paper's plain rules take hours on so many scenarios.
    problem = share_of(arrays("h", 50_000), team.share(50_000))
    solve = partial(ts.solve, problem, comm=team._comm, start="cold", pricing="full")
    last = team.rank == team.size - 1
    assert solve(time_limit=1 if last else None).status == "time_limit"
    assert solve(callback=lambda state: last and state.seconds > 1).status == "interrupted"
    assert solve(max_pivots=5).status == "pivot_limit"


@check
def ctrl_c_on_one_rank_stops_all(team):
    for solve in solves_with_one_odd_rank(
        team, callback=lambda _: signal.raise_signal(signal.SIGINT)
    ):
        assert solve().status == "interrupted"


@check
def an_error_in_one_ranks_callback_is_raised_on_all(team):
    for solve in solves_with_one_odd_rank(team, callback=lambda _: 1 / 0):
        with pytest.raises(ZeroDivisionError):
            solve()


def main(folder, *names):
    warnings.simplefilter("error", ts.InputWarning)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    outcomes = {}
    for name in names or CHECKS:
        team = mpi.world()
        try:
            CHECKS[name](team)
            outcomes[name] = "passed"
        except BaseException:
            outcomes[name] = traceback.format_exc()
            # The other ranks may be waiting for this one.
            print(outcomes[name], file=sys.stderr, flush=True)
            team._comm.Abort(1)
        finally:
            Path(folder, f"{team.rank}.json").write_text(json.dumps(outcomes))


if __name__ == "__main__":
    main(*sys.argv[1:])
