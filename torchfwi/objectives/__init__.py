"""Model and shots in, misfit and gradient out."""
