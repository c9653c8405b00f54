"""`twostage.sheet`, as earlier releases had it."""

from twostage._released import forward

forward(globals(), "table.csv_file")
