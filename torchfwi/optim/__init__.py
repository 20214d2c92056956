"""Optimisers, the line search and schedules."""
