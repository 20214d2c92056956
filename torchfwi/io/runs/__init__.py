"""The summary and the tables in a run folder, and runs read back."""
