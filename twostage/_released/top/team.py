"""`twostage.team`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "parallel.team", "parallel.mpi")
