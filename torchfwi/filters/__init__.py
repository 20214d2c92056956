"""Scattering-angle filters, one a file."""
