"""`twostage.analysis.common`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "support.plain", "support.scalars", "problem", "structure")
