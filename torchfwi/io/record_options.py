"""What a user can say about shot records, where the files do not or are wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from torchfwi.core.errors import InputError, count, finite, flag, one_of, positive
from torchfwi.core.survey import COMPONENTS, SOURCES

METRES = {"m": 1.0, "ft": 0.3048, "km": 1e3, "cm": 1e-2, "mm": 1e-3}


@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    """None leaves each to the files.

    Args:
        dt: Seconds between samples.
        start_time: Time of the first sample.
        samples: In each trace.
        sample_format: SEG-Y's code: 1 for IBM floats, 5 for IEEE, and so on.
        endian: ``big`` or ``little``.
        unit: Of the positions: ``m``, ``ft``, ``km``, ``cm`` or ``mm``.
        elevations: ``up`` if elevations and a table's z are heights, ``down`` if depths.
        source_depth: Metres, for every source.
        receiver_depth: Metres, for every receiver.
        origin: The map position ``[x, y]``, in metres, that is the model's x = 0.
        azimuth: The direction of the model's x axis, in degrees clockwise from the map's y.
        headers: Where to find a word: its first byte, ``{byte, type}``, or ``{value}``.
        geometry: For ``.npy`` records, a text table with one row for each trace.
        columns: That table's column names, if it has no header.
        sources: A text table of source positions, with a row for each file or shot number.
        receivers: A text table of receiver positions. Channels that it leaves out are dropped.
        decimal: The decimal mark of those tables.
        components: What the traces hold: ``pressure``, ``vz`` or ``vx``, for all or for each path.
            ``headers`` takes it from each trace's code, as a list of paths does anyway. Otherwise
            one component is read, and taken for pressure.
        source: ``explosive``, ``force_z``, ``force_x`` or ``force_y``.
        merge_shots: Files that share a shot, as receiver gathers do, give one gather for it.
        stack: Shots with the same source position and the same receivers give one gather.
        spreading_correction: Turn a field line's point sources into 2D's line sources.
    """

    dt: float | None = None
    start_time: float | None = None
    samples: int | None = None
    sample_format: int | None = None
    endian: str | None = None
    unit: str | None = None
    elevations: str | None = None
    source_depth: float | None = None
    receiver_depth: float | None = None
    origin: Sequence[float] | None = None
    azimuth: float | None = None
    headers: Mapping[str, Any] = field(default_factory=dict)
    geometry: str | None = None
    columns: Sequence[str] | None = None
    sources: str | None = None
    receivers: str | None = None
    decimal: str | None = None
    components: str | Sequence[str] | None = None
    source: str | None = None
    merge_shots: bool = True
    stack: bool = True
    spreading_correction: bool = False

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        numbers = ("start_time", "source_depth", "receiver_depth", "azimuth")
        checks: dict[str, Any] = dict.fromkeys(numbers, finite)
        checks |= {"dt": positive, "samples": count, "sample_format": count}
        checks |= dict.fromkeys(("merge_shots", "stack", "spreading_correction"), flag)
        choices = {
            "endian": ("big", "little"),
            "unit": METRES,
            "elevations": ("up", "down"),
            "source": SOURCES,
        }
        for name, value in given.items():
            if name in checks:
                checks[name](f"data.{name}", value)
            elif name in choices:
                one_of(f"data.{name}", value, choices[name])
        if self.components not in (None, "headers"):
            listed = isinstance(self.components, list | tuple)
            for component in self.components or () if listed else [self.components]:
                one_of("data.components", component, COMPONENTS)
        if self.origin is not None:
            if not isinstance(self.origin, list | tuple) or len(self.origin) != 2:
                raise InputError(f"data.origin is [x,y] on the map, not {self.origin!r}.")
            for value in self.origin:
                finite("data.origin", value)
