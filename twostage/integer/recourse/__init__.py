"""Integers in the second stage. The engine solves the relaxed scenarios, and SCIP the rest."""
