"""Solve many seeded random problems and judge each answer by its proof and by HiGHS.

Outcomes: agree; settled (HiGHS differs, and our proof stands); unjudged (HiGHS has no verdict on
an integer problem); wrong; failed (no verdict, such as numerical_error, or an exception); hang;
crash. The last four make the exit code 1.

With --messy the data are as users' arithmetic leaves them, and a clean twin gives the answer.
"""

from __future__ import annotations

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import big_m  # noqa: E402
import integer_recourse  # noqa: E402
import integers  # noqa: E402
import messy  # noqa: E402
import oracle  # noqa: E402
from generators import random_case  # noqa: E402
from rules import RULES, solve_by  # noqa: E402

#: Their number is prime to that of the messy kinds, so that each kind meets all of them.
MIXED = "default", "boxed", "default", "stored", "paper", "default", "large"
FAULTS = "wrong", "failed", "hang", "crash"


class Job(NamedTuple):
    seed: int
    rules: str
    messy: bool
    integer: bool = False
    big_m: bool = False
    recourse: bool = False


class Outcome(NamedTuple):
    job: Job
    kind: str
    detail: str = ""
    status: str = "none"
    seconds: float = 0.0


def case_of(job: Job):
    if job.recourse:
        return integer_recourse.recourse_case(job.seed)
    if job.big_m:
        return big_m.big_m_case(job.seed)
    if job.integer:
        problem, twin = integers.integer_case(job.seed)
        return SimpleNamespace(problem=problem, twin=twin, families=("integer",))
    return (messy.messy_case if job.messy else random_case)(job.seed)


def attempt(job: Job, threads: int) -> Outcome:
    """Solve and judge one problem."""
    case, options = case_of(job), {"gap": integers.GAP} if job.integer or job.big_m else {}
    start = time.perf_counter()
    try:
        if job.recourse:
            result = integer_recourse.solve_case(case, threads=threads)
        else:
            result = solve_by(job.rules, case.problem, threads=threads, **options)
        seconds = time.perf_counter() - start
        if job.recourse:
            verdict = integer_recourse.judge(case, result)
        elif job.big_m:
            verdict = big_m.judge(case, result)
        elif job.integer:
            verdict = integers.judge(case.twin, result)
        elif job.messy:
            verdict = messy.judge(case, result)
        else:
            verdict = oracle.judge(case.problem, result, case.twin)
    except Exception as error:
        return Outcome(job, "failed", repr(error))
    return Outcome(job, verdict.kind, verdict.detail, str(result.status), seconds)


def _work(pipe: Connection, jobs: list[Job], threads: int) -> None:
    for job in jobs:
        pipe.send(attempt(job, threads))


def outcomes(jobs: list[Job], threads: int, patience: float) -> Iterator[Outcome]:
    """Run the jobs in a child process, which is replaced when it hangs or crashes."""
    context, done = multiprocessing.get_context("spawn"), 0
    while done < len(jobs):
        ours, theirs = context.Pipe(duplex=False)
        child = context.Process(target=_work, args=(theirs, jobs[done:], threads), daemon=True)
        child.start()
        theirs.close()
        try:
            for job in jobs[done:]:
                done += 1
                if not ours.poll(patience):
                    yield Outcome(job, "hang", f"no answer in {patience:g} s")
                    break
                try:
                    yield ours.recv()
                except EOFError:
                    child.join()
                    yield Outcome(job, "crash", f"exit code {child.exitcode}")
                    break
        finally:
            child.kill()
            child.join()
            ours.close()


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--count", type=int, default=100_000, metavar="N")
    parser.add_argument("--seeds", type=int, nargs="+", help="run just these")
    parser.add_argument(
        "--rules",
        choices=[*RULES, "all", "mixed"],
        default="mixed",
        help="large forces presolve, cuts and the simplex for large blocks on; mixed, the default, "
        "takes several in turn",
    )
    parser.add_argument("--messy", action="store_true", help="residue, mixed units, big-M and more")
    parser.add_argument("--integer", action="store_true", help="integer first stages, messy too")
    parser.add_argument("--big-m", action="store_true", help="switches with M from 1e5 to 1e12")
    parser.add_argument("--recourse", action="store_true", help="integers in the second stage")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--slow", type=float, default=1.0, help="report solves over these seconds")
    parser.add_argument("--hang", type=float, default=20.0, help="give up after these seconds")
    parser.add_argument("--quiet", action="store_true", help="do not list settled disagreements")
    args = parser.parse_args(argv)

    def rules_of(seed: int) -> list[str]:
        mixed = [MIXED[seed % len(MIXED)]]
        return {"all": list(RULES), "mixed": mixed}.get(args.rules, [args.rules])

    seeds = args.seeds or range(args.first, args.first + args.count)
    jobs = [
        Job(seed, rules, args.messy, args.integer, args.big_m, args.recourse)
        for seed in seeds
        for rules in rules_of(seed)
    ]
    kinds = Counter(dict.fromkeys(("agree", "settled", "unjudged", *FAULTS), 0))
    statuses: Counter[str] = Counter()
    start, solving, slow = time.perf_counter(), 0.0, 0
    for done, outcome in enumerate(outcomes(jobs, args.threads, args.hang), 1):
        kinds[outcome.kind] += 1
        statuses[outcome.status] += 1
        solving += outcome.seconds
        slow += outcome.seconds > args.slow
        usual = outcome.kind == "agree" or (args.quiet and outcome.kind == "settled")
        if not usual or outcome.seconds > args.slow:
            job, case = outcome.job, case_of(outcome.job)
            p = case.problem
            print(
                f"{'slow' if usual else outcome.kind} seed {job.seed} ({job.rules} rules, "
                f"k={p.k}, {p.m}x{p.n}, {p.m0}x{p.n0}, {outcome.seconds:.2f} s) "
                f"[{' '.join(case.families)}] {outcome.detail}",
                flush=True,
            )
        if done % 10_000 == 0:
            print(f"{done:,} done: {dict(kinds)}", file=sys.stderr, flush=True)
    print(
        f"{len(jobs):,} solves in {time.perf_counter() - start:.1f} s, {solving:.1f} s of it ours"
    )
    for counts in ({**kinds, "slow": slow}, statuses):
        print(", ".join(f"{name} {count:,}" for name, count in counts.items()))
    return int(any(kinds[kind] for kind in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
