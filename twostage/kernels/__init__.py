"""The compiled parts around the pivot of `_core.pyx` and the bases of `_blocks.pyx`."""
