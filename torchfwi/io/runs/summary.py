"""A run's ``summary.json``."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from torchfwi.io.files import replacing

FORMAT_VERSION = 1
PACKAGES = ("torchfwi", "torch", "deepwave", "numpy", "scipy", "hydra-core")


def stamped(content: dict[str, Any]) -> dict[str, Any]:
    """``content`` as JSON holds it, with the format's version and those of the packages."""
    versions = {package: version(package) for package in PACKAGES}
    return json.loads(
        json.dumps({"format_version": FORMAT_VERSION, **content, "versions": versions})
    )


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    with replacing(folder / "summary.json") as partial:
        partial.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
