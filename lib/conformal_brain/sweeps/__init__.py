"""Sweeps of any function: the points, running them, keeping their results, and looking at them."""
