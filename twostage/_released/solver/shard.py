"""`twostage.solver.shard`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "solver.blocks.shard")
