"""What is called after each iteration."""
