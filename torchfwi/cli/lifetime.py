"""What Hydra's callback opens before a run, and the command closes after it."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # It needs PyTorch, which --help does not wait for.
    from torchfwi.workflows.runs.stored import StoredRun

HELD = ExitStack()
# The runs that are being resumed, by their folders, so that each checkpoint is loaded once.
RESUMED: dict[Path, "StoredRun"] = {}
