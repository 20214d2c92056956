"""What a user could write instead of torchfwi, each at its best."""
