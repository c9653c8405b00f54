"""Read and write SMPS files."""

from .reader import read_smps

__all__ = ["read_smps"]
