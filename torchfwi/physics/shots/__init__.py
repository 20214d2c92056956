"""Simulating one shot, and its gradient."""
