"""`twostage.solver.recourse`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "solver.verdict.recourse", "api")
