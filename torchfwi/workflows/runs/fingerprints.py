"""Digests of a run's inputs, so that it resumes only with what it began with."""

import hashlib
from collections.abc import Iterable

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.model import Model
from torchfwi.core.records import Records
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.summaries import ShotSummaries
from torchfwi.io.files import existing
from torchfwi.io.provenance import digest
from torchfwi.misfits.source_estimation import Signature
from torchfwi.runtime.ranks import Ranks
from torchfwi.workflows.inputs.fields import field_keys, names_file
from torchfwi.workflows.inputs.models import read_file
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.tree import Settings

# What each fingerprint is of, in the order that a change is best explained in.
SUBJECTS = {
    "geometry": "the geometry in data.path",
    "records": "the traces in data.path",
    "wavelet": "the wavelet in wavelet.path",
    "start": "the model in start.path",
    "truth": "the model in truth.path, which makes the records,",
    "sea_floor": "the sea floor in start.sea_floor",
    "ground": "the ground in start.topography",
}


class Fingerprints:
    """Of what was read or given. What the settings themselves describe cannot change."""

    def __init__(
        self,
        settings: Settings,
        start: VelocityModel,
        truth: VelocityModel | None,
        wavelet: Signature,
        model: Model,
    ) -> None:
        parts: dict[str, Iterable[Tensor]] = {}
        if truth is not None and settings.has("truth.path") and not settings.has("data.path"):
            parts["truth"] = [truth.velocity]
        if settings.has("wavelet.path") and isinstance(wavelet, Wavelet):
            parts["wavelet"] = [wavelet.samples, torch.tensor([wavelet.dt, wavelet.start_time])]
        if settings.has("start.path"):
            parts["start"] = [start.velocity, torch.tensor([start.grid.spacing, start.grid.origin])]
        if settings.has("start.sea_floor") or isinstance(start.fixed_depth, Tensor):
            parts["sea_floor"] = [model.free]
        if settings.has("start.topography") and start.ground_depth is not None:
            parts["ground"] = [(1000 * start.ground_depth).round().long()]
        self._digests = {name: digest(tensors) for name, tensors in parts.items()}
        for key in (f"{name}.{key}" for name in ("start", "truth") for key in field_keys()):
            if (value := settings[key]) is not None:
                self._digests[key] = _of_field(key, value)
        self._recorded = settings.has("data.path")
        self._shots: ShotSummaries[str] | None = None

    def watched(self, records: Records) -> Records:
        """The same records. Each shot's digest is taken when the inversion first reads it."""
        if not self._recorded:
            return records
        self._shots = ShotSummaries(records, lambda traces: digest([traces]))
        tables = [records.survey.sources, *records.survey.receivers]
        if records.survey.recorded != [0]:  # Hydrophones keep the digest of format version 1.
            tables += map(records.survey.sensors, range(len(records)))
        self._digests["geometry"] = digest((1000 * own.double()).round().long() for own in tables)
        return self._shots.records

    def values(self, ranks: Ranks) -> dict[str, str]:
        """All ranks must call it alike."""
        if self._shots and "records" not in self._digests:
            records, shots = self._shots.records, self._shots.values(ranks)
            self._digests["records"] = digest(
                [], f"{records.dt:.9g} {records.start_time:.9g} {shots}"
            )
        return self._digests

    def check(self, then: dict[str, str], ranks: Ranks) -> None:
        now = self.values(ranks)
        for name in dict.fromkeys([*SUBJECTS, *then, *now]):
            if then.get(name) != now.get(name):
                raise InputError(
                    f"resume: {SUBJECTS.get(name, name)} changed since the run began, or an "
                    "earlier release misread it. Restore the file, or start a new run from this "
                    "one's model.npy."
                )


def _of_field(key: str, value: str | Tensor) -> str:
    if isinstance(value, Tensor):
        return digest([value])
    if not names_file(key.partition(".")[2], value):
        return digest([], str(value))
    with existing(value).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def keep_origin(settings: Settings, then: dict[str, str]) -> None:
    """Format version 1 took no origin from most model files. Such a run stays where it was."""
    if not settings.has("start.path") or settings.has("start.origin"):
        return
    file = read_file(settings, "start")
    if file.spacing and (file.frame or any(file.origin or ())):
        at_zero = torch.tensor([file.spacing, [0.0] * file.velocity.ndim])
        if then.get("start") == digest([file.velocity, at_zero]):
            settings["start.origin"] = 0.0
