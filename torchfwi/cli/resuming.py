"""What a checkpoint holds beside the trainer's state, so that a run resumes only as it was."""

import hashlib
from collections.abc import Iterable
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from torch import Tensor

from torchfwi.cli.config import override_key, plain
from torchfwi.cli.earth import read_file
from torchfwi.cli.fields import KEYS, names_file
from torchfwi.cli.setup import Inversion
from torchfwi.core.errors import InputError
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import existing

# What each fingerprint is of, in the order that a change is best explained in.
SUBJECTS = {
    "geometry": "the geometry in data.path",
    "records": "the traces in data.path",
    "wavelet": "the wavelet in wavelet.path",
    "start": "the model in start.path",
    "truth": "the model in truth.path, which makes the records,",
    "sea_floor": "the sea floor in start.sea_floor",
    **{f"{name}.{key}": f"{name}.{key}" for name in ("start", "truth") for key in KEYS},
}
MAIN_KEYS = ("physics", "bands", "deflections", "iterations.per_angle", "iterations.per_band")


def settings(config: DictConfig) -> dict[str, Any]:
    """The config, and the folder that its relative paths start from."""
    run = HydraConfig.get()
    return {
        "config": OmegaConf.to_container(config),
        "overrides": OmegaConf.to_container(run.overrides.task),
        "choices": OmegaConf.to_container(run.runtime.choices),
        "folder": run.runtime.cwd,
    }


def labels(config: DictConfig) -> dict[str, str | float | bool]:
    """The options that were chosen, the main keys, and every key that was overridden."""
    run, found = HydraConfig.get(), {}
    chosen = {
        name: own for name, own in run.runtime.choices.items() if not name.startswith("hydra")
    }
    for key in (*MAIN_KEYS, *map(override_key, run.overrides.task)):
        if key not in chosen and key not in ("resume", "overwrite"):
            value = plain(config, key)
            found[key] = value if isinstance(value, int | float) else str(value)
    return {**{name: str(own) for name, own in chosen.items() if name != "task"}, **found}


def fingerprints(config: DictConfig, inversion: Inversion) -> dict[str, str]:
    """Digests of what was read from files. What the config itself describes cannot change."""
    records, wavelet, start = inversion.raw, inversion.wavelet, inversion.start
    parts: dict[str, Iterable[Tensor]] = {}
    texts = {}
    if plain(config, "data.path") is not None:
        tables = [records.survey.sources, *records.survey.receivers]
        if records.survey.recorded != [0]:  # Hydrophones keep the digest of format version 1.
            tables += map(records.survey.sensors, range(len(records)))
        parts["geometry"] = ((1000 * table.double()).round().long() for table in tables)
        own = records.team.gather(lambda: {i: _digest([records[i]]) for i in records.own})
        digests = [digest for _, digest in sorted(pair for part in own for pair in part.items())]
        texts = {"records": _digest([], f"{records.dt:.9g} {records.start_time:.9g} {digests}")}
    elif plain(config, "truth.path") is not None and inversion.truth is not None:
        parts["truth"] = [inversion.truth.velocity]
    if plain(config, "wavelet.path") is not None and isinstance(wavelet, Wavelet):
        parts["wavelet"] = [wavelet.samples, torch.tensor([wavelet.dt, wavelet.start_time])]
    if plain(config, "start.path") is not None:
        parts["start"] = [start.velocity, torch.tensor([start.grid.spacing, start.grid.origin])]
    if plain(config, "start.sea_floor") is not None:
        parts["sea_floor"] = [inversion.trainer.model.free]
    for key in (key for key in SUBJECTS if "." in key):
        value = plain(config, key)
        if names_file(key.partition(".")[2], value):
            with existing(value).open("rb") as file:
                texts[key] = hashlib.file_digest(file, "sha256").hexdigest()
        elif value is not None:
            texts[key] = _digest([], str(value))
    return texts | {name: _digest(tensors) for name, tensors in parts.items()}


def keep_origin(config: DictConfig, then: dict[str, str]) -> None:
    """Format version 1 took no origin from most model files. Such a run stays where it was."""
    if plain(config, "start.path") is None or plain(config, "start.origin") is not None:
        return
    file = read_file(config, "start")
    if file.spacing and (file.frame or any(file.origin or ())):
        at_zero = torch.tensor([file.spacing, [0.0] * file.velocity.ndim])
        if then.get("start") == _digest([file.velocity, at_zero]):
            config.start.origin = 0.0


def _digest(tensors: Iterable[Tensor], text: str = "") -> str:
    digest = hashlib.sha256(text.encode())
    for tensor in tensors:
        digest.update(str(tuple(tensor.shape)).encode())
        digest.update(tensor.detach().cpu().contiguous().numpy().data)
    return digest.hexdigest()


def check_unchanged(then: dict[str, str], now: dict[str, str]) -> None:
    for name, subject in SUBJECTS.items():
        if then.get(name) != now.get(name):
            raise InputError(
                f"resume: {subject} changed since the run began, or an earlier release misread "
                "it. Restore the file, or start a new run from this one's model.npy."
            )
