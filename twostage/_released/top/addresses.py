"""`twostage.addresses`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "scenarios.addresses")
