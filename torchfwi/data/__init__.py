"""Records made ready for one band."""
