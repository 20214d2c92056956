"""Text files, and the tables in them."""
