"""`twostage.mpi`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "parallel.mpi", "parallel.alignment")
