"""Transforms and resampling, in time and in space."""
