"""`twostage.solver.form`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "solver.blocks.form", "kernels.layout")
