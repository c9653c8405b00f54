"""`twostage.cells`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "table.cells")
