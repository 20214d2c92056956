"""Digests of a run's inputs, so that it resumes only with what it began with."""

import hashlib
from collections.abc import Iterable

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import field_keys
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import existing
from torchfwi.io.provenance import digest
from torchfwi.models.base import Model
from torchfwi.runtime.ranks import Ranks
from torchfwi.workflows.config.paths import names_file
from torchfwi.workflows.config.resolve import resolve
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.config.shipped import OBJECT
from torchfwi.workflows.inputs.load import Inputs
from torchfwi.workflows.inputs.models import read_file
from torchfwi.workflows.inputs.reader import Reader

# What each fingerprint is of, in the order that a change is best explained in.
SUBJECTS = {
    "geometry": "the geometry in data.path",
    "records": "the traces in data.path",
    "wavelet": "the wavelet in wavelet.path",
    "start": "the model in start.path",
    "truth": "the model in truth.path, which makes the records,",
    "picks": "the picks in data.picks",
    "sea_floor": "the sea floor in start.sea_floor",
    "ground": "the ground in start.topography",
}


class Fingerprints:
    """Of what was read or given. What the config itself describes cannot change."""

    def __init__(self, config: Config, inputs: Inputs, model: Model) -> None:
        start, truth, wavelet = inputs.replaced or inputs.start, inputs.truth, inputs.wavelet
        self._shots, survey = inputs.recording.digests, inputs.recording.outline.survey
        parts: dict[str, Iterable[Tensor]] = {}
        if self._shots:
            tables = [survey.sources, *survey.receivers]
            if survey.recorded != [0]:  # Hydrophones keep the digest of format version 1.
                tables += map(survey.sensors, range(len(survey)))
            parts["geometry"] = [(1000 * table.double()).round().long() for table in tables]
        elif truth is not None and config.truth.path is not None:
            parts["truth"] = [truth.velocity]
        if config.wavelet.path is not None and isinstance(wavelet, Wavelet):
            parts["wavelet"] = [wavelet.samples, torch.tensor([wavelet.dt, wavelet.start_time])]
        if config.start.path is not None:
            parts["start"] = [start.velocity, torch.tensor([start.grid.spacing, start.grid.origin])]
        if config.start.sea_floor is not None or isinstance(start.fixed_depth, Tensor):
            parts["sea_floor"] = [model.free]
        if config.start.topography is not None and start.ground_depth is not None:
            parts["ground"] = [(1000 * start.ground_depth).round().long()]
        if isinstance(config.data.picks, str) and inputs.arrivals:
            parts["picks"] = [torch.from_numpy(inputs.arrivals.picks.times)]
        self._digests = {name: digest(tensors) for name, tensors in parts.items()}
        for keys in (config.start, config.truth):
            for form in field_keys():
                value = config.composition[key := f"{keys.name}.{form}"]
                if value == OBJECT:
                    array = inputs.objects.held.get(key, inputs.objects.get(keys.fields.get(form)))
                    self._digests[key] = digest([array])
                elif value is not None:
                    self._digests[key] = _of_field(form, value)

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


def _of_field(form: str, value: str) -> str:
    if not names_file(form, value):
        return digest([], str(value))
    with existing(value).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def with_first_origin(reader: Reader, then: dict[str, str]) -> Config:
    """Format version 1 took no origin from most model files. Such a run stays where it was."""
    config = reader.config
    if config.start.path is None or config.start.origin is not None:
        return config
    file = read_file(reader, config.start)
    if file.spacing and (file.frame or any(file.origin or ())):
        at_zero = torch.tensor([file.spacing, [0.0] * file.velocity.ndim])
        if then.get("start") == digest([file.velocity, at_zero]):
            moved = config.composition.with_values({"start.origin": 0.0}, "format version 1")
            return resolve(moved, reader.objects).config
    return config
