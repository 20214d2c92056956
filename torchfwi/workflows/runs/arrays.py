"""A run's ``inputs.pt``: what it was given as arrays, so that it can resume without them."""

from pathlib import Path
from typing import Any

from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.records import Records
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.projection import Frame
from torchfwi.training.checkpoint import load_tensors, save_tensors
from torchfwi.workflows.inputs.velocity_model import VelocityModel

FORMAT_VERSION = 1


def save_arrays(path: Path, objects: dict[str, Any]) -> None:
    """By config key. Modules, and records that are not in memory, cannot be stored."""
    packed = {key: stored for key, item in objects.items() if (stored := _packed(item)) is not None}
    if packed:
        save_tensors(path, {"format_version": FORMAT_VERSION, "inputs": packed})


def load_arrays(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    content = load_tensors(path, FORMAT_VERSION)
    try:
        return {key: _unpacked(**stored) for key, stored in content["inputs"].items()}
    except (KeyError, TypeError, AttributeError, IndexError, ValueError):
        raise InputError(f"{path} is damaged. Restore it.") from None


def _packed(item: object) -> dict[str, Any] | None:
    if isinstance(item, Tensor):
        return {"kind": "array", "values": item}
    if isinstance(item, Wavelet):
        times = {"dt": float(item.dt), "start_time": float(item.start_time)}
        return {"kind": "wavelet", "samples": item.samples, **times}
    if isinstance(item, VelocityModel):  # Its water and its other fields have keys of their own.
        frame = item.frame and [
            item.frame.origin and list(map(float, item.frame.origin)),
            item.frame.azimuth and float(item.frame.azimuth),
        ]
        place = {"grid": vars(item.grid), "frame": frame, "ground_depth": item.ground_depth}
        return {"kind": "model", "velocity": item.velocity, **place}
    if not (isinstance(item, Records) and isinstance(item.traces, Tensor | list | tuple)):
        return None
    survey, shots = item.survey, range(len(item))
    return {
        "kind": "records",
        "traces": [item[shot].cpu() for shot in shots],
        "dt": float(item.dt),
        "start_time": float(item.start_time),
        "trust": None if item.trust is None else list(item.trust),
        "sources": survey.sources,
        "receivers": survey.receivers,
        "numbers": list(map(int, survey.numbers)),
        "components": [survey.sensors(shot) for shot in shots],
        "source": survey.source,
    }


def _unpacked(kind: str, **stored: Any) -> object:
    if kind == "array":
        return stored["values"].clone()
    if kind == "wavelet":
        return Wavelet(**stored)
    if kind == "model":
        frame = stored["frame"] and Frame(*stored["frame"])
        grid, ground = Grid(**stored["grid"]), stored["ground_depth"]
        return VelocityModel(stored["velocity"], grid, frame=frame, ground_depth=ground)
    names = [[COMPONENTS[code] for code in codes.tolist()] for codes in stored.pop("components")]
    positions = [stored.pop(key) for key in ("sources", "receivers", "numbers")]
    return Records(Survey(*positions, components=names, source=stored.pop("source")), **stored)
