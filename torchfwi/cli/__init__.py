"""The Hydra command: turns a config into objects and runs a task."""
