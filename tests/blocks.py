"""A problem's scenarios as the solver holds them, for tests of single passes."""

from twostage.parallel.team import Team
from twostage.solver import Options
from twostage.solver.blocks.shard import Shard
from twostage.solver.run import running
from twostage.solver.verdict.attempts import in_some_scaling


def shard_of(problem, form=None):
    """On one thread and without limits, a run holds nothing that would need closing."""
    with running(Options(threads=1), Team(), problem.k) as run:
        form = form or in_some_scaling(problem, run, lambda first: first)
        return Shard(form, problem.values, problem.p, run, problem.k)
