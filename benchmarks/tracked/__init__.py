"""The cases that asv and pytest-benchmark track. They need no data files."""
