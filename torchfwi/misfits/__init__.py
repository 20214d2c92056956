"""Trace comparisons, mutes and weights."""
