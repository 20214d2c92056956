"""Velocity models and sea floors in files."""
