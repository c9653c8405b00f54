"""Read and write SMPS files."""

from .reader import read_smps
from .writer import write_mps, write_smps

__all__ = ["read_smps", "write_mps", "write_smps"]
