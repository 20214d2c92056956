"""The run folder, which is never overwritten unasked."""

import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.messages import Refusal
from torchfwi.cli.paths import named_paths
from torchfwi.core.errors import InputError, flag
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.io.models.reader import field_file
from torchfwi.runtime.locks import held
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
    *(field_file(name, role) for name in PARAMETERISATIONS for role in ("model", "start", "truth")),
    *(field_file(name, suffix=".sgy") for name in PARAMETERISATIONS),
    *("shots.sgy", "image.sgy", "gathers.sgy", "wavelet.txt", "wavelets.npy", "lit.npy"),
)
# What Hydra writes before a task has begun.
HYDRAS = [f".hydra/{name}.yaml" for name in ("config", "hydra", "overrides")]
HYDRAS += ["multirun.yaml", "torchfwi.log"]


def outputs(folder: Path) -> list[Path]:
    return [file for pattern in OUTPUTS for file in sorted(folder.glob(pattern))]


def clear(config: DictConfig, folder: Path) -> None:
    """Remove an earlier run's files if ``overwrite`` asks for that, but for this run's inputs."""
    if config.overwrite and config.resume is None:
        inputs = [path.resolve() for _, paths in named_paths(config) for path in paths]
        for file in outputs(folder):
            if file.resolve() not in inputs:
                file.unlink()


def check_unused(config: DictConfig, folder: Path) -> None:
    if (found := outputs(folder)) and not flag("overwrite", config.get("overwrite", False)):
        raise InputError(
            f"{folder} already holds {found[0].name}. Continue that run with "
            f"{shlex.quote(f'resume={folder}')}, choose another hydra.run.dir, "
            "or add overwrite=true."
        )


@contextmanager
def alone_in(folder: Path, lock: str = ".lock") -> Iterator[None]:
    with held(folder / lock) as ours:
        if not ours:
            raise InputError(f"another torchfwi is running in {folder}. Stop it first.")
        yield


@contextmanager
def claimed(folder: Path, lock: str = ".lock") -> Iterator[None]:
    """Make the folder and lock it. A run that is refused before any result leaves it as it was."""
    folder = folder.absolute()
    made = [place for place in (folder / ".hydra", folder, *folder.parents) if not place.exists()]
    new = [file for name in (*HYDRAS, lock) if not (file := folder / name).exists()]
    folder.mkdir(parents=True, exist_ok=True)
    undone = False
    try:
        with alone_in(folder, lock):
            kept = {folder / n: (folder / n).read_bytes() for n in HYDRAS if folder / n not in new}
            before = _results(folder)
            try:
                yield
            except Refusal:
                if undone := _results(folder) == before:
                    _restore(kept, folder)
                raise
    finally:
        for place in (*new, *made) * undone:
            with suppress(OSError):
                place.rmdir() if place in made else place.unlink()


def _results(folder: Path) -> dict[Path, int]:
    """The tasks' files and a sweep's jobs, with the times of their last changes."""
    found = [*outputs(folder), *folder.glob("*/.hydra")]
    return {file: file.stat().st_mtime_ns for file in found if file.name not in HYDRAS}


def _restore(contents: dict[Path, bytes], folder: Path) -> None:
    for handler in logging.root.handlers[:]:
        if (
            isinstance(handler, logging.FileHandler)
            and folder in Path(handler.baseFilename).parents
        ):
            logging.root.removeHandler(handler)
            handler.close()
    for file, content in contents.items():
        with suppress(OSError):
            if file.read_bytes() != content:
                file.write_bytes(content)
