"""Optimisers, the line search and the scalings of the gradient."""
