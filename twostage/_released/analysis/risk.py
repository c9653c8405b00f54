"""`twostage.analysis.risk`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "reformulations.risk")
