"""A run's ``checkpoint.pt``."""

from pathlib import Path
from typing import Any

import torch

from torchfwi.io.files import replacing

FORMAT_VERSION = 1


def save_checkpoint(path: Path, state: dict[str, Any]) -> None:
    """Write tensors and plain values, which load with ``weights_only=True``."""
    with replacing(path) as partial:
        torch.save({"format_version": FORMAT_VERSION, **state}, partial)
