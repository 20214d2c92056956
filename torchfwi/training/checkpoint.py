"""A run's ``checkpoint.pt``."""

import zipfile
from pathlib import Path
from typing import Any

import torch

from torchfwi.core.errors import InputError
from torchfwi.io.arrays.containers import check_archive
from torchfwi.io.files import replacing

CHECKPOINT, FORMAT_VERSION = "checkpoint.pt", 2
KEYS = ("model", "descent", "schedule", "history", "random", "settings", "fingerprints")


def save_tensors(path: Path, state: dict[str, Any]) -> None:
    """Write tensors and plain values, whole or not at all."""
    with replacing(path) as partial, partial.open("wb") as file:
        try:
            torch.save(state, file)
        except RuntimeError as error:  # PyTorch reports a full disk as a fault of its own.
            if isinstance(error.__context__, OSError):
                raise error.__context__ from None
            raise


def load_tensors(path: Path, newest: int) -> dict[str, Any]:
    """Read them, up to a format version, without running any code that the file may hold."""
    if zipfile.is_zipfile(path):
        check_archive(path)
        _check_sums(path)
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # PyTorch raises all manner of errors for a damaged file.
        raise InputError(
            f"{path} is damaged, or holds more than tensors and plain values "
            f"({type(error).__name__}). Restore it, or start anew from the model.npy beside it."
        ) from None
    state = state if isinstance(state, dict) else {}
    version = state.get("format_version")
    if isinstance(version, int) and version > newest:
        raise InputError(f"{path} has format version {version}. Upgrade torchfwi to read it.")
    return state


def _check_sums(path: Path) -> None:
    """PyTorch writes a checksum for each part, and never reads it."""
    try:
        with zipfile.ZipFile(path) as archive:
            for part in archive.infolist():
                with archive.open(part) as content:
                    while part.CRC and content.read(2**24):
                        pass
    except (zipfile.BadZipFile, EOFError, NotImplementedError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged, and fails its checksum ({error}). Restore it, or start anew from "
            "the model.npy beside it."
        ) from None


def save_checkpoint(path: Path, state: dict[str, Any]) -> None:
    save_tensors(path, {"format_version": FORMAT_VERSION, **state})


def load_checkpoint(path: Path) -> dict[str, Any]:
    state = load_tensors(path, FORMAT_VERSION)
    if (version := state.get("format_version")) not in (1, FORMAT_VERSION) or not all(
        key in state for key in KEYS
    ):
        raise InputError(f"{path} is not a torchfwi checkpoint. Check the folder.")
    return _from_version_1(state) if version == 1 else state


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Such a run goes on as it began, without what later releases do by default."""
    try:
        old = state["settings"]["config"]
        words = {"time_scalar": 215, "coordinate_scalar": 71}  # These were trusted as they stood.
        headers = old["data"]["headers"]
        headers = headers | {key: headers.get(key) or byte for key, byte in words.items()}
        data = old["data"] | {"merge_shots": False, "headers": headers}
    except (KeyError, TypeError, AttributeError):
        raise InputError("the checkpoint's settings are damaged. Restore it.") from None
    config = {"reciprocity": False, "conditioning": {"low_cut": 0.0}} | old | {"data": data}
    return state | {"settings": state["settings"] | {"config": config}}


def moved_to(value: Any, device: torch.device) -> Any:
    """Nested lists and dictionaries, with their tensors on a device."""
    if isinstance(value, dict):
        return {key: moved_to(item, device) for key, item in value.items()}
    if isinstance(value, list):
        return [moved_to(item, device) for item in value]
    return value.to(device) if isinstance(value, torch.Tensor) and value.ndim else value
