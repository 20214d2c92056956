"""What Hydra's callback opens before a run, and the command closes after it."""

from contextlib import ExitStack

HELD = ExitStack()
