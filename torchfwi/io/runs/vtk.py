"""A model for ParaView, in VTK's legacy format."""

import math
from pathlib import Path

import numpy as np

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.io.files import replacing
from torchfwi.io.projection import Frame


def write_vtk(path: Path, grid: Grid, fields: Fields, frame: Frame | None) -> None:
    """The points are easting, northing and elevation, or x, y and elevation without a map."""
    x, y = grid.coordinates(-1).numpy(), grid.coordinates(1).numpy() if grid.ndim == 3 else [0.0]
    plan = (frame or Frame((0, 0))).on_map(*(part.ravel() for part in np.meshgrid(x, y)))
    nodes = math.prod(grid.shape)
    head = "# vtk DataFile Version 3.0\ntorchfwi model\nBINARY\nDATASET STRUCTURED_GRID\n"
    head += f"DIMENSIONS {len(x)} {len(y)} {grid.shape[0]}\nPOINTS {nodes} double\n"
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(head.encode())
        for z in grid.coordinates(0).tolist():
            file.write(np.column_stack([plan, np.full(len(plan), 0 - z)]).astype(">f8").tobytes())
        file.write(f"\nPOINT_DATA {nodes}\n".encode())
        for name, values in fields.items():
            file.write(f"SCALARS {name} float 1\nLOOKUP_TABLE default\n".encode())
            file.write(values.numpy().astype(">f4").tobytes() + b"\n")
