"""The properties of the rock, and the parameters that they are inverted as."""
