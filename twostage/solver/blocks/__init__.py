"""This rank's scenarios: their numbers, their bases, and the passes over them."""
