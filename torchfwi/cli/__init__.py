"""The Hydra command: turns a config into settings, launches a workflow and reports its errors."""
