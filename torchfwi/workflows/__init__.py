"""Whole jobs in plain Python. The command runs these same functions."""
