"""The machine that a job runs on: its threads, ranks, memory, devices and locks."""
