"""The ground's elevations along a line, in a text table."""

import re

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, concerning
from torchfwi.io.compression import original_names, unpacked
from torchfwi.io.files import PathLike
from torchfwi.io.records.station_tables import NAMES
from torchfwi.io.text.columns import columns
from torchfwi.io.text.tables import read_table


def read_topography(path: PathLike, decimal: str | None = None) -> NDArray[np.float64]:
    """Rows of ``(x, elevation)``, in metres. A column that is named depth counts downwards."""
    with original_names():
        table = read_table(unpacked(path), decimal, labels=True)
    numeric = [column for index, column in enumerate(columns(table)) if index not in table.words]
    named = {
        name: column
        for name in ("x", "y", "elevation", "depth")
        for column in numeric
        if re.fullmatch(NAMES[name], column.name)
    }
    with concerning(path):
        if "y" in named and np.ptp(named["y"].values) and len(named) > 2:
            raise InputError("it has map coordinates. Give x along the line, as in the model.")
        height = named.get("elevation") or named.get("depth")
        if not (height and "x" in named) and len(numeric) != 2:
            raise InputError(
                f"its {len(numeric)} columns are not x and elevation. Name them in a header."
            )
        x = named.get("x") or next(column for column in numeric if column is not height)
        height = height or next(column for column in numeric if column is not x)
        return np.column_stack(
            [x.metres(), height.metres() * (-1 if height is named.get("depth") else 1)]
        )
