"""The `twostage` command. docs/command.md describes it."""

from .run import main

__all__ = ["main"]
