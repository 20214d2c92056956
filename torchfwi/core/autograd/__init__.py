"""What lets our modules work under all of PyTorch's ways of differentiating."""
