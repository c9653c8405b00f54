"""Threads, and the team of processes that share one solve."""
