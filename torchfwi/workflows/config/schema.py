"""The typed config. ``conf/config.yaml`` describes each key, and holds its default."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

from torchfwi.core.errors import InputError, count, finite, flag, non_negative, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.regularisation import Regularisation
from torchfwi.io.record_options import RecordOptions
from torchfwi.physics.equation import Equation
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.objects import Component, Placeholder, Target


def as_band(key: str, edges: object) -> FrequencyBand:
    if isinstance(edges, FrequencyBand):
        return edges
    if not isinstance(edges, list) or len(edges) != 2:
        raise InputError(f"{key}: a band is [low,high] in Hz, not {edges!r}.")
    return FrequencyBand(*edges)


def _as_bands(key: str, bands: object) -> tuple[FrequencyBand, ...]:
    if not isinstance(bands, list) or not bands or not isinstance(bands[0], list):
        raise InputError(f"{key} is a list of bands in Hz, such as [[0,4],[0,7]], not {bands!r}.")
    return tuple(as_band(key, edges) for edges in bands)


def _as_pair(meaning: str, key: str, value: object) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{key} is {meaning}, not {value!r}.")
    return positive(key, value[0]), positive(key, value[1])


def _as_limits(key: str, value: object) -> tuple[float, float]:
    if (
        not isinstance(value, list)
        or len(value) != 2
        or finite(key, value[0]) >= finite(key, value[1])
    ):
        raise InputError(f"{key} is [low,high], not {value!r}.")
    return float(value[0]), float(value[1])


def _as_text(key: str, value: object) -> str:
    """A name such as 2024 reaches the config as a number."""
    if not isinstance(value, str | int | float):
        raise InputError(f"{key} is a name or a path, not {value!r}.")
    return str(value)


# Each annotation's function checks a value and converts it.
Flag = Annotated[bool, flag]
Finite = Annotated[float, finite]
Positive = Annotated[float, positive]
NonNegative = Annotated[float, non_negative]
Count = Annotated[int, count]
Seed = Annotated[int, partial(count, least=0)]
Text = Annotated[str, _as_text]
Band = Annotated[FrequencyBand, as_band]
Bands = Annotated[tuple[FrequencyBand, ...], _as_bands]
Pair = tuple[float, float]
Factors = Annotated[Pair, partial(_as_pair, "two factors, such as [0.5,1.5]")]
Speeds = Annotated[Pair, partial(_as_pair, "[top,bottom] in m/s")]
Limits = Annotated[Pair, _as_limits]
PerAxis = tuple[Finite, ...] | Finite
Counts = tuple[Count, ...] | Count
FieldValue = Finite | str | Target | Placeholder


@dataclass(frozen=True)
class DataKeys:
    """``reading`` has all the keys but the path and the picks."""

    path: tuple[Text, ...] | Text | Placeholder | None
    picks: bool | Text | None
    reading: RecordOptions


@dataclass(frozen=True)
class WaveletKeys:
    path: Text | Placeholder | None
    dt: Positive | None
    time_unit: str | None
    decimal: str | None
    ricker: Positive | None
    band: Band | None
    estimate: Literal["survey", "shot"] | None
    length: Positive | None
    nearest: Positive


@dataclass(frozen=True, kw_only=True)
class ModelKeys:
    """Those of ``start`` or of ``truth``, which lacks the keys that have a default here.

    Attributes:
        fields: The value of each form that is given beside the velocity.
    """

    name: str
    fields: Mapping[str, FieldValue]
    path: Text | Placeholder | None
    spacing: PerAxis | None
    origin: PerAxis | None
    axes: str | None
    shape: Counts | None
    unit: str | None
    variable: Text | None
    decimal: str | None
    builtin: Component
    extent: PerAxis | None
    topography: str | Target | Placeholder | None
    horizontal: Flag
    linear: Speeds | None = None
    fixed_depth: Finite | Placeholder | None = None
    sea_floor: str | float | Placeholder | None = None
    water_velocity: Positive | None = None
    from_records: Flag = False
    refit: NonNegative | None = None
    q_frequency: Positive | None = None


@dataclass(frozen=True)
class BoundsKeys:
    room: Factors | None


@dataclass(frozen=True)
class ParameterKeys:
    form: str | None
    fixed: Flag
    min: Finite | None
    max: Finite | None
    scale: Positive
    filter: str | Target | Placeholder | None
    deflections: tuple[tuple[Finite, ...] | Finite, ...] | None
    iterations: Counts | None
    scan: NonNegative = 0.0


@dataclass(frozen=True)
class MuteKeys:
    time: Finite | None
    velocity: Positive | None
    taper: Positive | None


@dataclass(frozen=True)
class WeightsKeys:
    offset_power: NonNegative
    time_power: NonNegative
    min_offset: NonNegative | None
    max_offset: Positive | None
    top_mute: MuteKeys
    bottom_mute: MuteKeys


@dataclass(frozen=True)
class ConditioningKeys:
    low_cut: NonNegative | None
    top: Positive | None
    lower_band: Positive | None
    turn_down: Flag
    screen: Flag | None
    exclude: tuple[tuple[int | None, ...] | int, ...] | None


@dataclass(frozen=True)
class BatchKeys:
    shots: Count | Literal["auto", "few"] | None
    seed: Seed


@dataclass(frozen=True)
class IterationsKeys:
    per_angle: tuple[Seed, ...] | Seed


@dataclass(frozen=True)
class ValidationKeys:
    shots: tuple[int, ...] | int | float | str | None


@dataclass(frozen=True)
class SimulationKeys:
    duration: Positive
    dt: Positive
    tolerance: Positive


@dataclass(frozen=True)
class NoiseKeys:
    snr_db: Finite | None
    seed: Seed


@dataclass(frozen=True)
class ScoreKeys:
    band: Band | None


@dataclass(frozen=True)
class ReportKeys:
    boreholes: tuple[Text, ...] | Text | None
    velocity: Limits | None
    shear_velocity: Limits | None
    ratio: Limits | None

    @property
    def limits(self) -> dict[str, Pair | None]:
        return {
            "velocity": self.velocity,
            "shear_velocity": self.shear_velocity,
            "ratio": self.ratio,
        }


@dataclass(frozen=True)
class TensorBoardKeys:
    image_interval: Count | None


@dataclass(frozen=True)
class Fallbacks:
    """What an environment takes a survey to be, where neither its files nor the keys say."""

    source: str | None = None
    component: str | None = None
    sea_floor: str | None = None
    water_velocity: Positive | None = None
    picks: Flag = False


@dataclass(frozen=True)
class Environment:
    name: Text
    reasons: Mapping[str, Text]
    fallbacks: Fallbacks


@dataclass(frozen=True, kw_only=True)
class Config:
    """Every setting of a job. Nothing changes it, and it holds no open file and no tensor.

    Attributes:
        composition: The same as it was written, with where each value came from.
        equation: The one that ``physics`` names, with attenuation if the start has a Q.
        parameters: Those of each field that the equation reads.
    """

    composition: Composition
    equation: type[Equation]
    task: Target
    resume: Text | None
    overwrite: Flag
    device: Literal["auto", "cpu", "cuda"]
    memory_gb: Positive | None
    environment: Environment | None
    data: DataKeys
    wavelet: WaveletKeys
    start: ModelKeys
    truth: ModelKeys
    free_surface: Flag
    bounds: BoundsKeys
    parameters: Mapping[str, ParameterKeys]
    bands: Bands | None
    conditioning: ConditioningKeys
    iterations: IterationsKeys
    weights: WeightsKeys
    layering: NonNegative
    depth_smoothing: NonNegative
    regularisation: Regularisation | Target | Placeholder
    denoiser: Component
    batch: BatchKeys
    reciprocity: Flag | None
    validation: ValidationKeys
    simulation: SimulationKeys
    noise: NoiseKeys
    score: ScoreKeys
    report: ReportKeys
    tensorboard: TensorBoardKeys
    acquisition: Component
    model: Component
    schedule: Component
    filter: Component
    objective: Component
    misfit: Component
    optimiser: Component
    scaling: Component

    @property
    def fallbacks(self) -> Fallbacks:
        return self.environment.fallbacks if self.environment else Fallbacks()

    @property
    def wants_picks(self) -> bool:
        if self.data.picks is None:
            on_land = self.start.topography is not None
            return self.fallbacks.picks and on_land and self.data.path is not None
        return self.data.picks is not False
