"""What each iteration works on, and the edits of the model between stages."""
