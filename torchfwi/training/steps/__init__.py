"""How one update of the model is made."""
