"""Users' own ``_target_`` classes, and not running a stranger's.

A run folder may come from anyone. While one is resumed, each section is judged as plain values,
just before those same values are instantiated, and each name before anything is imported for it.
"""

import ast
import inspect
import os
import pkgutil
import re
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.workflows.config.keys import leaves
from torchfwi.workflows.config.shipped import default_choices, option_keys, options

TORCH = r"torch\.(nn|optim)(\.modules)?(\.[a-z_]+)?\.[A-Z]\w*"
# A stored run may call what these packages define, since none of it touches a file.
OURS = r"torchfwi\.(synthetic|optim|schedules|misfits|filters|objectives)(\.[a-z]\w*)+"
# What earlier releases' configs named, and today's do not.
FORMERLY_SHIPPED = {"torchfwi.cli.stages.listed"}


@dataclass(frozen=True)
class CodePolicy:
    """A stored run's folder, the targets that the user names now, and where their code lies."""

    folder: Path
    named: frozenset[str]
    places: tuple[Path, ...]

    @classmethod
    def of(cls, folder: Path, given: dict[str, Any], code_folders: list[Path]) -> "CodePolicy":
        """``given`` is the config that the user's arguments compose now."""
        stated = map(Path, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
        places = tuple(place.resolve() for place in (*code_folders, *stated))
        named = [name for _, name in _targets(given, "")] + [given.get("physics")]
        return cls(folder.resolve(), frozenset(n for n in map(str, named) if "." in n), places)

    def may_import_from(self, folder: Path) -> bool:
        """The run's own folder is left out, unless the user names code to take from it."""
        return not (folder.resolve().is_relative_to(self.folder) and self.named <= _shipped())

    def check(self, values: Any, key: str) -> None:
        """Refuse a section, as plain values, that would call a stranger's choice."""
        if "${" in repr(values):  # A target that uses OmegaConf would resolve it once more.
            raise InputError(f"resume: {key} hides an interpolation, so the run is not trusted.")
        for place, name in _targets(values, f"{key}."):
            self.check_name(name, place)

    def check_name(self, name: object, place: str) -> None:
        if not _is_allowed(name, place, self):
            raise InputError(
                f"resume: the run would call {name}. If that is your own code, run from its folder "
                f"or add its --config-dir. If you trust it otherwise, add ++{place}={name}."
            )


def _is_allowed(name: object, place: str, policy: CodePolicy) -> bool:
    """A task writes files, so it may stand only where it is given the run's own folder."""
    if not isinstance(name, str):
        return False
    if name in _shipped("task"):
        return place == "task._target_"
    return name in policy.named | _shipped() | FORMERLY_SHIPPED or _harmless(name, policy)


def _targets(node: Any, prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in leaves(node, prefix, in_lists=True):
        if "_target_" in key.split("."):
            yield key, value


@cache
def _shipped(*groups: str) -> frozenset[str]:
    contents = [option_keys(g, name) for g in groups or default_choices() for name in options(g)]
    return frozenset(str(name) for _, name in _targets(contents, ""))


def _harmless(name: str, policy: CodePolicy) -> bool:
    from torch import nn, optim

    import torchfwi  # Here, so that --help does not wait for PyTorch.

    module, _, last = name.rpartition(".")
    exported = module == "torchfwi" and last in vars(torchfwi)["__all__"]
    try:
        if re.fullmatch(TORCH, name):
            target = pkgutil.resolve_name(name)
            return isinstance(target, type) and issubclass(target, nn.Module | optim.Optimizer)
        if exported or (re.fullmatch(OURS, module) and _source(module)):
            target = pkgutil.resolve_name(name)
            is_module = isinstance(target, type) and issubclass(target, nn.Module)
            home = str(getattr(target, "__module__", ""))
            return bool(re.fullmatch(OURS, home) or (is_module and exported))
        return _is_users_name(name, policy)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError, OSError):
        return False


def _is_users_name(name: str, policy: CodePolicy) -> bool:
    """Whether a module of the user's defines it. That is read from its text before it is run."""
    parts = name.split(".")
    for cut in (len(parts) - 1, len(parts) - 2):  # A name in a module, or a method of a class.
        if cut > 0 and (file := _source(".".join(parts[:cut]))) and _is_users_file(file, policy):
            defined = set()
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.ClassDef | ast.FunctionDef):
                    defined.add(node.name)
                elif isinstance(node, ast.ImportFrom) and file.name == "__init__.py":
                    defined |= {alias.asname or alias.name for alias in node.names}
            if set(parts[cut:]) <= defined and not parts[-1].startswith("__"):
                return _is_users_file(Path(inspect.getfile(pkgutil.resolve_name(name))), policy)
    return False


def _source(module: str) -> Path | None:
    """The Python file that importing it would run. Nothing is imported to find that."""
    first, *others = module.split(".")
    spec = find_spec(first) if first.isidentifier() else None
    for part in others:
        places = list(spec.submodule_search_locations or ()) if spec else []
        spec = PathFinder.find_spec(part, places) if part.isidentifier() else None
    return Path(spec.origin) if spec and str(spec.origin).endswith(".py") and spec.origin else None


def _is_users_file(file: Path, policy: CodePolicy) -> bool:
    parents = file.resolve().parents
    libraries = {Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")}
    libraries |= {policy.folder, Path(__file__).resolve().parents[2]}
    foreign = any(
        up in libraries or up.name in ("site-packages", "dist-packages") for up in parents
    )
    return not foreign and any(place in parents for place in policy.places)
