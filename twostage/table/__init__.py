"""Scenario tables, and the files and cells that they come in."""

from .reader import read_scenarios

__all__ = ["read_scenarios"]
