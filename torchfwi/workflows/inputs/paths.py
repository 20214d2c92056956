"""The settings that name files."""

from collections.abc import Callable, Iterator
from pathlib import Path

from torchfwi.io.files import expanded
from torchfwi.workflows.inputs.fields import field_keys, names_file
from torchfwi.workflows.settings.keys import PATH_KEYS, literal
from torchfwi.workflows.settings.tree import OBJECT, Settings

# What these keys may hold in the place of a path.
WORDS = {"start.sea_floor": ("detect",)} | dict.fromkeys(
    ("start.topography", "truth.topography"), ("stations", "model", "flat")
)


def file_keys() -> list[str]:
    """All that may name a file."""
    fields = [f"{name}.{key}" for name in ("start", "truth") for key in field_keys()]
    return [*PATH_KEYS, *WORDS, *fields]


def named_paths(settings: Settings) -> Iterator[tuple[str, list[Path]]]:
    """Each key that is set to files, and those."""
    for key in file_keys():
        value, last = settings[key], key.partition(".")[2]
        if isinstance(value, list) and key in PATH_KEYS:
            yield key, [Path(str(own)).expanduser() for own in value]
        elif not isinstance(value, str | int | float) or value in (*WORDS.get(key, ()), OBJECT):
            continue
        elif last not in field_keys() or names_file(last, value):
            yield key, [Path(str(value)).expanduser()]


def is_there(path: Path) -> bool:
    return path.exists() or bool(expanded(path))


def anchor(settings: Settings, folder: Path, moves: Callable[[Path], bool]) -> None:
    """Make the relative paths for which ``moves`` holds start from ``folder``."""
    for key, paths in list(named_paths(settings)):
        moved = [folder / path if moves(path) else path for path in paths]
        if moved != paths:
            texts = list(map(literal, moved))
            settings[key] = texts if isinstance(settings[key], list) else texts[0]
