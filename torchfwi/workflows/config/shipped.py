"""The files in ``conf/``, which hold the default of every key."""

from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import ConfigRepository, IConfigRepository
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from torchfwi.core.errors import one_of

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds the configs inside the package. A checkout holds them beside it.
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
# The groups whose options set keys of any section. Of two that are named, the later wins.
PRESETS = ("environment", "recipe", "experiment")
# A value that the user must give, and one that was given in Python as an array or an object.
MISSING, OBJECT = "???", "<object>"

Tree = dict[str, Any]


class _Shipped(ConfigRepository):
    """It reads each file once, and needs none of the global state of a Hydra run."""

    def __init__(self) -> None:
        self.sources = [FileConfigSource("torchfwi", f"file://{CONFIG_FOLDER}")]
        self._files: dict[str, ConfigResult | None] = {}

    def load_config(self, config_path: str) -> ConfigResult | None:
        if config_path not in self._files:
            self._files[config_path] = super().load_config(config_path)
        return self._files[config_path]


SHIPPED = _Shipped()


def read(repository: IConfigRepository, path: str) -> ConfigResult:
    file = repository.load_config(path)
    assert file is not None, "Hydra has checked that it exists"
    return file


def keys_in(file: ConfigResult, package: str) -> Tree:
    """A file's keys as plain values, within the section ``package``."""
    keys: Any = OmegaConf.to_container(file.config)
    if isinstance(keys, dict):
        keys.pop("defaults", None)
    for section in reversed(package.split(".") if package else []):
        keys = {section: keys}
    return keys


@cache
def _default_keys() -> Tree:
    keys = keys_in(read(SHIPPED, "config"), "")
    del keys["hydra"]
    return keys


def default_keys() -> Tree:
    """The keys of ``config.yaml`` and their values, without the config groups."""
    return deepcopy(_default_keys())


@cache
def default_choices() -> dict[str, str]:
    """Each config group's default option. A group may choose for those before it."""
    entries: Any = read(SHIPPED, "config").defaults_list
    return {entry.group: entry.value for entry in entries if not entry.is_self()}


def options(group: str) -> list[str]:
    return sorted(file.stem for file in (CONFIG_FOLDER / group).glob("*.yaml"))


def option_keys(group: str, option: object) -> Tree:
    """The top-level keys in the file of ``group=option``."""
    file = read(SHIPPED, f"{group}/{one_of(group, option, options(group))}")
    return keys_in(file, "" if file.header["package"] == "_global_" else group)


def merged(under: Any, over: Any) -> Any:
    """Nested dictionaries, in which the values of ``over`` win unless they are missing."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return under if over == MISSING and under is not None else over
    return under | {key: merged(under.get(key), value) for key, value in over.items()}
