"""The interior approach. `approach.py` has its steps, and docs/method.md its equations."""
