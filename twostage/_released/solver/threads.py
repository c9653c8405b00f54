"""`twostage.solver.threads`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "parallel.threads")
