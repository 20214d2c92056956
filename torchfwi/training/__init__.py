"""The inversion loop and what watches it."""
