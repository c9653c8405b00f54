"""Judges every verdict from the user's data and the answer alone. Nothing here knows the solver."""
