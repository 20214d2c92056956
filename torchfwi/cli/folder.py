"""The run folder, which is never overwritten unasked."""

from pathlib import Path

from omegaconf import DictConfig, ListConfig, OmegaConf

from torchfwi.cli.fields import KEYS
from torchfwi.core.errors import InputError, flag
from torchfwi.core.forms import FORMS
from torchfwi.io.models import field_file
from torchfwi.training.checkpoint import CHECKPOINT

# What the tasks write.
OUTPUTS = (
    *(
        CHECKPOINT,
        "summary.json",
        "skipped.csv",
        "bad_traces.csv",
        "events.out.tfevents.*",
        "multirun.yaml",
    ),
    *("report.png", "inspect.png", "image.png", "kernel.png", "slowness.png", "wavelet.png"),
    *("image.npy", "gathers.npy", "kernel.npy", "slowness.npy", "parameters.png", "radiation.png"),
    *("ranking.csv", "comparison.png", "optimization_results.yaml"),
    *(field_file(name, role) for name in FORMS for role in ("model", "start", "truth")),
    *(field_file(name, suffix=".sgy") for name in FORMS),
    *("shots.sgy", "image.sgy", "gathers.sgy", "wavelet.txt", "wavelets.npy", "lit.npy"),
)
PATHS = (
    "data.path",
    "data.geometry",
    "wavelet.path",
    "start.path",
    "truth.path",
    "start.sea_floor",
    *(f"{name}.{key}" for name in ("start", "truth") for key in KEYS),
)


def outputs(folder: Path) -> list[Path]:
    return [file for pattern in OUTPUTS for file in sorted(folder.glob(pattern))]


def clear(config: DictConfig, folder: Path) -> None:
    """Remove an earlier run's files if ``overwrite`` asks for that, but for this run's inputs."""
    if config.overwrite and config.resume is None:
        values = (OmegaConf.select(config, key) for key in PATHS)
        named = (path for own in values for path in (own if isinstance(own, ListConfig) else [own]))
        inputs = [Path(str(path)).expanduser().resolve() for path in named if isinstance(path, str)]
        for file in outputs(folder):
            if file.resolve() not in inputs:
                file.unlink()


def literal(path: Path) -> str:
    """As a config value in which nothing is interpolated."""
    return str(path).replace("${", r"\${")


def check_unused(config: DictConfig, folder: Path) -> None:
    if (found := outputs(folder)) and not flag("overwrite", config.overwrite):
        raise InputError(
            f"{folder} already holds {found[0].name}. Continue that run with resume={folder}, "
            "choose another hydra.run.dir, or add overwrite=true."
        )
