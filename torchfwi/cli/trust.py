"""Users' own ``_target_`` classes: finding them, and not running a stranger's.

A run folder may come from anyone. While one is resumed, each section is judged as plain values,
just before those same values are instantiated, and each name before anything is imported for it.
"""

import ast
import inspect
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml
from hydra.utils import get_object

from torchfwi.core.errors import InputError

TORCH = r"torch\.(nn|optim)(\.modules)?(\.[a-z_]+)?\.[A-Z]\w*"
# A stored run may call what these packages define, since none of it touches a file.
OURS = r"torchfwi\.(synthetic|optim|misfits|filters|objectives)(\.[a-z]\w*)+"


@dataclass(frozen=True)
class Resumed:
    """A stored run's folder, what the command itself names, and where the user's code lies."""

    folder: Path
    named: frozenset[str]
    places: tuple[Path, ...]


_resumed: list[Resumed] = []


def code_folders(run: Any, shipped: Path) -> list[Path]:
    """The working folder, and the user's config folders."""
    sources = (source.path for source in run.runtime.config_sources if source.schema == "file")
    return [Path(folder) for folder in (run.runtime.cwd, *sources) if Path(folder) != shipped]


def make_importable(folders: list[Path], shipped: Path) -> None:
    """A resumed run's own folder is left out, unless the command names code to take from it."""
    for folder in folders:
        stored = _resumed and folder.resolve().is_relative_to(_resumed[-1].folder)
        if str(folder) not in sys.path and not (stored and _resumed[-1].named <= _shipped(shipped)):
            sys.path.append(str(folder))


@contextmanager
def judging(folder: Path, composed: Any, folders: list[Path]) -> Iterator[None]:
    """While the run in ``folder`` is resumed. ``composed`` is the command's own config."""
    stated = map(Path, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    places = tuple(place.resolve() for place in (*folders, *stated))
    named = frozenset(str(name) for _, name in _targets(composed, ""))
    _resumed.append(Resumed(folder.resolve(), named, places))
    try:
        yield
    finally:
        _resumed.pop()


def check_trusted(values: Any, key: str, shipped: Path) -> None:
    """Refuse a section of a resumed run, as plain values, that would call a stranger's choice."""
    if not _resumed:
        return
    if "${" in repr(values):  # Hydra would resolve it once more.
        raise InputError(f"resume: {key} hides an interpolation, so the run is not trusted.")
    for place, name in _targets(values, f"{key}."):
        if _is_trusted(name, place, _resumed[-1], shipped):
            continue
        raise InputError(
            f"resume: the run would call {name}. If that is your own code, run from its folder or "
            f"add its --config-dir. If you trust it otherwise, add ++{place}={name}."
        )


def _is_trusted(name: object, place: str, run: Resumed, shipped: Path) -> bool:
    """A task writes files, so it may stand only where it is given the run's own folder."""
    if not isinstance(name, str):
        return False
    if name in _shipped(shipped, "task"):
        return place == "task._target_"
    return name in run.named | _shipped(shipped) or _harmless(name, run)


def _targets(node: Any, prefix: str) -> Iterator[tuple[str, object]]:
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            if key == "_target_":
                yield f"{prefix}{key}", value
            yield from _targets(value, f"{prefix}{key}.")


@cache
def _shipped(folder: Path, group: str = "*") -> frozenset[str]:
    contents = [yaml.safe_load(file.read_bytes()) for file in folder.glob(f"{group}/*.yaml")]
    return frozenset(str(name) for _, name in _targets(contents, ""))


def _harmless(name: str, run: Resumed) -> bool:
    from torch import nn, optim

    import torchfwi  # Here, so that --help does not wait for PyTorch.

    module, _, last = name.rpartition(".")
    exported = module == "torchfwi" and last in vars(torchfwi)["__all__"]
    try:
        if re.fullmatch(TORCH, name):
            target = get_object(name)
            return isinstance(target, type) and issubclass(target, nn.Module | optim.Optimizer)
        if exported or (re.fullmatch(OURS, module) and _source(module)):
            target = get_object(name)
            is_module = isinstance(target, type) and issubclass(target, nn.Module)
            home = str(getattr(target, "__module__", ""))
            return bool(re.fullmatch(OURS, home) or (is_module and exported))
        return _is_users(name, run)
    except (ImportError, ValueError, TypeError, SyntaxError, OSError):
        return False


def _is_users(name: str, run: Resumed) -> bool:
    """Whether a module of the user's defines it. That is read from its text before it is run."""
    parts = name.split(".")
    for cut in (len(parts) - 1, len(parts) - 2):  # A name in a module, or a method of a class.
        if cut > 0 and (file := _source(".".join(parts[:cut]))) and _is_own(file, run):
            defined = set()
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.ClassDef | ast.FunctionDef):
                    defined.add(node.name)
                elif isinstance(node, ast.ImportFrom) and file.name == "__init__.py":
                    defined |= {alias.asname or alias.name for alias in node.names}
            if set(parts[cut:]) <= defined and not parts[-1].startswith("__"):
                return _is_own(Path(inspect.getfile(get_object(name))), run)
    return False


def _source(module: str) -> Path | None:
    """The Python file that importing it would run. Nothing is imported to find that."""
    first, *others = module.split(".")
    spec = find_spec(first) if first.isidentifier() else None
    for part in others:
        places = list(spec.submodule_search_locations or ()) if spec else []
        spec = PathFinder.find_spec(part, places) if part.isidentifier() else None
    return Path(spec.origin) if spec and str(spec.origin).endswith(".py") and spec.origin else None


def _is_own(file: Path, run: Resumed) -> bool:
    parents = file.resolve().parents
    libraries = {Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")}
    libraries |= {run.folder, Path(__file__).resolve().parents[1]}
    foreign = any(
        up in libraries or up.name in ("site-packages", "dist-packages") for up in parents
    )
    return not foreign and any(place in parents for place in run.places)
