"""The keys that name files."""

from collections.abc import Callable, Iterator
from pathlib import Path

from torchfwi.core.parameters.fields import FIELDS, field_keys
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.io.files import expanded
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.keys import PATH_KEYS, literal
from torchfwi.workflows.config.shipped import MISSING, OBJECT

ESTIMATE = "estimate"
# What these keys may hold in the place of a path.
WORDS = {"start.sea_floor": ("detect",)} | dict.fromkeys(
    ("start.topography", "truth.topography"), ("stations", "model", "flat")
)


def file_keys() -> list[str]:
    """All that may name a file."""
    fields = [f"{name}.{key}" for name in ("start", "truth") for key in field_keys()]
    return [*PATH_KEYS, *WORDS, *fields]


def names_file(form: str, value: object) -> bool:
    """Whether the value of one of `field_keys` is a path."""
    relation = FIELDS[PARAMETERISATIONS[form].field].relation
    if (relation and value == relation.name) or (form == "q" and value == ESTIMATE):
        return False
    return isinstance(value, str)


def named_paths(composition: Composition) -> Iterator[tuple[str, list[Path]]]:
    """Each key that is set to files, and those."""
    for key in file_keys():
        value, last = composition[key], key.partition(".")[2]
        if isinstance(value, list) and key in PATH_KEYS:
            yield key, [Path(str(path)).expanduser() for path in value]
        elif value in (*WORDS.get(key, ()), OBJECT, MISSING) or isinstance(value, bool):
            continue
        elif (
            names_file(last, value)
            if last in field_keys()
            else isinstance(value, str | int | float)
        ):
            yield key, [Path(str(value)).expanduser()]


def is_there(path: Path) -> bool:
    return path.exists() or bool(expanded(path))


def anchored(composition: Composition, folder: Path, moves: Callable[[Path], bool]) -> Composition:
    """The relative paths for which ``moves`` holds then start from ``folder``."""
    changes: dict[str, str | list[str]] = {}
    for key, paths in named_paths(composition):
        moved = [folder / path if moves(path) else path for path in paths]
        if moved != paths:
            texts = list(map(literal, moved))
            changes[key] = texts if isinstance(composition[key], list) else texts[0]
    return composition.with_values(changes)
