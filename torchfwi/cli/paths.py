"""The keys of a config that name files."""

from collections.abc import Callable, Iterator
from pathlib import Path

from omegaconf import DictConfig, ListConfig, OmegaConf, read_write

from torchfwi.cli.arguments import literal
from torchfwi.cli.fields import KEYS, names_file
from torchfwi.io.files import expanded

PATHS = (
    "data.path",
    "data.geometry",
    "wavelet.path",
    "start.path",
    "truth.path",
    "start.sea_floor",
    *(f"{name}.{key}" for name in ("start", "truth") for key in KEYS),
)


def named_paths(config: DictConfig) -> Iterator[tuple[str, list[Path]]]:
    """Each key that is set to files, and those."""
    for key in (*PATHS, "task.runs"):
        value, last = OmegaConf.select(config, key), key.partition(".")[2]
        if isinstance(value, ListConfig) and last in ("path", "runs"):
            yield key, [Path(str(own)).expanduser() for own in value]
        elif names_file(last, value) if last in KEYS else value not in (None, "detect"):
            yield key, [Path(str(value)).expanduser()]


def is_there(path: Path) -> bool:
    return path.exists() or bool(expanded(path))


def anchor(config: DictConfig, folder: Path, moves: Callable[[Path], bool]) -> None:
    """Make the relative paths for which ``moves`` holds start from ``folder``."""
    for key, paths in list(named_paths(config)):
        moved = [folder / path if moves(path) else path for path in paths]
        if moved != paths:
            texts, listed = (
                list(map(literal, moved)),
                OmegaConf.is_list(OmegaConf.select(config, key)),
            )
            with read_write(config):
                OmegaConf.update(config, key, texts if listed else texts[0])
