"""The run folder, which is never overwritten unasked."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from torchfwi.core.errors import InputError, flag
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.io.files import READ, expanded, replacing
from torchfwi.io.models.writer import field_file
from torchfwi.runtime.locks import held
from torchfwi.training.checkpoint import CHECKPOINT
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.explain import resolved_text
from torchfwi.workflows.config.paths import named_paths

# The arrays that a run was given in Python, and the start that it estimated.
INPUTS = "inputs.pt"
LOG = "torchfwi.log"
RESOLVED = "resolved_config.yaml"
# What the tasks write, beside the models.
OUTPUTS = (
    *(CHECKPOINT, "summary.json", "skipped.csv", "bad_traces.csv", "events.out.tfevents.*", INPUTS),
    *("report.png", "inspect.png", "image.png", "kernel.png", "slowness.png", "wavelet.png"),
    *("image.npy", "gathers.npy", "kernel.npy", "slowness.npy", "parameters.png", "radiation.png"),
    *("ranking.csv", "comparison.png", "optimization_results.yaml", "multirun.yaml"),
    *("shots.sgy", "image.sgy", "gathers.sgy", "wavelet.txt", "wavelets.npy", "lit.npy"),
    *("section.png", "section.pdf", "section.csv", "ground.csv", "model.vtk", "appraisal.png"),
    *("picks.sgt", "picks.png", "triggers.csv", "tomography.npy", "shots.pdf", "movie.gif"),
    RESOLVED,
)

# What is written before a task has begun.
HYDRAS = [f".hydra/{name}.yaml" for name in ("config", "hydra", "overrides")]
HYDRAS += ["multirun.yaml", LOG]


def outputs(folder: Path) -> list[Path]:
    models = [
        field_file(n, role) for n in PARAMETERISATIONS for role in ("model", "start", "truth")
    ]
    models += [field_file(name, suffix=".sgy") for name in PARAMETERISATIONS]
    kinds = ("lit", "uncertainty", "resolution")
    models += [f"{name}_{kind}.npy" for name in PARAMETERISATIONS for kind in kinds]
    return [file for pattern in (*OUTPUTS, *models) for file in sorted(folder.glob(pattern))]


def clear(folder: Path, composition: Composition) -> None:
    """Remove an earlier run's files, but for those that this one reads."""
    inputs = _inputs(folder, composition)
    for file in outputs(folder):
        if file.resolve() not in inputs:
            file.unlink()


def _inputs(folder: Path, composition: Composition) -> dict[Path, str]:
    """Those of its outputs that the job reads, with their keys."""
    written, found = {file.resolve() for file in outputs(folder)}, dict[Path, str]()
    for key, paths in named_paths(composition):
        for path in paths:
            files = [path, *expanded(path), *(path.glob("shots.sgy") if key == "data.path" else ())]
            found |= {file.resolve(): key for file in files if file.resolve() in written}
    return found


@contextmanager
def sparing_inputs(folder: Path | None, composition: Composition) -> Iterator[None]:
    """Refuse a job whose result would replace its input. A copy of an input is not written."""
    inputs = _inputs(folder, composition) if folder else {}
    task = str(composition["task._target_"]).rpartition(".")[2]
    for file, key in inputs.items():
        is_copy = re.fullmatch(r"(\w+_)?(start|truth)\.npy|wavelet\.txt|picks\.sgt", file.name)
        is_result = file.name == "shots.sgy" if task == "simulate" else file.name != "shots.sgy"
        if is_result and not is_copy and task in ("invert", "simulate", "tomography"):
            raise InputError(
                f"{key}={file} would be overwritten by this run's own result. Choose another run "
                "folder, or copy that file out of this one."
            )
    token = READ.set(frozenset(inputs))
    try:
        yield
    finally:
        READ.reset(token)


def write_resolved(folder: Path, composition: Composition) -> None:
    with replacing(folder / RESOLVED) as partial:
        partial.write_text(resolved_text(composition), encoding="utf-8")


def check_unused(folder: Path, overwrite: object, remedy: str) -> None:
    if (found := outputs(folder)) and not flag("overwrite", overwrite):
        raise InputError(f"{folder} already holds {found[0].name}. {remedy}")


def write_as_hydra(folder: Path, composition: Composition) -> None:
    """The files in ``.hydra``, which Hydra itself writes for the command."""
    stored = composition.stored()
    runtime = {"cwd": stored["folder"], "choices": stored["choices"], "sources": stored["sources"]}
    contents = stored["config"], {"hydra": {"runtime": runtime}}, stored["overrides"]
    (folder / ".hydra").mkdir(exist_ok=True)
    for name, content in zip(HYDRAS, contents, strict=False):
        with replacing(folder / name) as partial:
            partial.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")


@contextmanager
def alone_in(folder: Path, lock: str = ".lock") -> Iterator[None]:
    with held(folder / lock) as ours:
        if not ours:
            raise InputError(f"another torchfwi is running in {folder}. Stop it first.")
        yield


@contextmanager
def claimed(folder: Path, refusal: type[BaseException], lock: str = ".lock") -> Iterator[None]:
    """Make the folder and lock it. A ``refusal`` before any result leaves it as it was."""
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
            except refusal:
                if undone := _results(folder) == before:
                    _restore(kept, folder)
                raise
    finally:
        for place in (*new, *made) if undone else ():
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
