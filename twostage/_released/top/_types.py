"""`twostage._types`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "support.types")
