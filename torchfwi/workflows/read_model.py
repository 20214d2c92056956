"""Reading a model, with its grid, its water and its other fields."""

import os
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.arrays import Array
from torchfwi.core.errors import InputError
from torchfwi.core.grid import PerAxis
from torchfwi.core.public import public
from torchfwi.io.files import PathLike
from torchfwi.io.provenance import remember
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.config.paths import named_paths
from torchfwi.workflows.inputs.models import load_start
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel


@public
def read_model(
    path: PathLike | Array,
    *,
    spacing: PerAxis | None = None,
    origin: PerAxis | None = None,
    fixed_depth: float | Array | None = None,
    **options: Any,
) -> VelocityModel:
    """Read a velocity model, for use as a start or as a truth.

    Args:
        path: A file in any of the formats that the command reads, or the velocity itself as an
            array or a tensor, ``[z, x]`` or ``[z, y, x]``.
        spacing: Metres between the nodes: one number, or one for each axis with depth first.
            The default is the file's.
        origin: The position of node 0, in metres. The default is the file's, or else 0.
        fixed_depth: Nodes shallower than this many metres are never updated. It is one depth, or
            one for each surface position.
        options: The other keys under ``start`` in the config, such as ``axes``, ``unit``,
            ``sea_floor`` or ``density``. Where they take a file, they also take an array.

    Returns:
        A model with ``velocity`` in m/s as a float32 tensor, its ``grid``, its ``fixed_depth``,
        and all of its ``fields`` by name.

    >>> read_model(torch.full((20, 30), 2.0), spacing=25, unit="km/s").velocity.max().item()
    2000.0
    """
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "shape"):
        raise InputError(f"a model is a path or an array, not {type(path).__name__}.")
    given = {"path": path, "spacing": spacing, "origin": origin, "fixed_depth": fixed_depth}
    given = {key: value for key, value in (given | options).items() if value is not None}
    config, objects = resolve_keywords("inspect", {"start": given})
    model, composition = load_start(Reader(config, objects)), config.composition
    keys = {name: objects.held.get(f"start.{name}", composition[f"start.{name}"]) for name in given}
    for key, paths in named_paths(composition):
        keys[key.removeprefix("start.")] = str(paths[0].absolute())
    return remember(model, keys, _tensors)


def _tensors(model: VelocityModel) -> Iterator[Tensor]:
    yield from model.fields.values()
    yield torch.as_tensor(model.fixed_depth if model.fixed_depth is not None else [])
