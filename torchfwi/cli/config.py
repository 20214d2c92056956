"""Reading the composed config: checking its keys, and building what it names."""

import difflib
import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from torchfwi.cli.trust import check_trusted
from torchfwi.core.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the configs inside the package. A checkout holds them beside it.
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def default_config() -> dict[str, Any]:
    """The keys of ``config.yaml`` and their values, without the config groups."""
    keys: Any = OmegaConf.to_container(OmegaConf.load(CONFIG_FOLDER / "config.yaml"))
    del keys["defaults"], keys["hydra"]
    return keys


def known_keys() -> dict[str, Any]:
    """Those keys and the config groups, as nested dictionaries."""
    return default_config() | {
        group.name: None for group in CONFIG_FOLDER.iterdir() if group.is_dir()
    }


def dotted(keys: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in keys.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")


def unknown_key(key: str, candidates: Iterable[str]) -> str:
    """The message for a misspelt key."""
    close = difflib.get_close_matches(key, list(candidates), n=1, cutoff=0.7)
    hint = f"Did you mean '{close[0]}'?" if close else "'torchfwi --help' lists the keys."
    return f"there is no config key '{key}'. {hint}"


def fill_in(config: DictConfig) -> None:
    """Give a whole config from an earlier release the keys that have been added since."""

    def fill(node: DictConfig, defaults: dict[str, Any]) -> None:
        for key, value in defaults.items():
            if key not in node.keys():  # noqa: SIM118  # "in" would skip a missing value.
                node[key] = value
            elif isinstance(value, dict) and isinstance(node[key], DictConfig):
                fill(node[key], value)

    with read_write(config), open_dict(config):
        fill(config, default_config())


def check_keys(config: DictConfig) -> None:
    """Refuse a key that nothing would read, as a config file or a ``+`` override can add."""
    if "experiment" in config:
        raise InputError("an experiment's keys are top-level. Set its package to _global_.")
    known, text = known_keys(), OmegaConf.to_yaml(config)

    def check(given: Any, allowed: dict[str, Any], prefix: str) -> None:
        if not isinstance(given, dict):
            raise InputError(
                f"{prefix[:-1]} is a section, not a value. "
                f"Set its keys, such as {prefix}{next(iter(allowed))}."
            )
        for key, value in given.items():
            if key not in allowed and f"${{{prefix}{key}" not in text:
                raise InputError(unknown_key(f"{prefix}{key}", dotted(known)))
            if isinstance(allowed.get(key), dict):
                check(value, allowed[key], f"{prefix}{key}.")

    check(OmegaConf.to_container(config), known, "")


def plain(config: DictConfig, key: str) -> Any:
    """The value at a dotted key, as plain lists and dictionaries."""
    value = OmegaConf.select(config, key, throw_on_missing=True)
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def build(config: DictConfig, key: str, /, *, partial: bool = False, **extra: Any) -> Any:
    """The object that the ``_target_`` at ``key`` names, or None if the key is null.

    Each of ``extra`` is passed on if the target has a parameter of that name. With ``partial``,
    the caller passes them itself.
    """
    node = plain(config, key)
    if node is None:
        return None
    if not isinstance(node, dict) or "_target_" not in node:
        raise InputError(f"{key} needs a _target_ that names a class, not {node!r}.")
    check_trusted(node, key, CONFIG_FOLDER)
    try:
        parameters = inspect.signature(get_object(node["_target_"])).parameters
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(f"{key}._target_: {str(error).splitlines()[0]}") from None
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in map(str, node):
            if not name.startswith("_") and name not in parameters:
                raise InputError(unknown_key(f"{key}.{name}", [f"{key}.{p}" for p in parameters]))
    for name, parameter in parameters.items():
        variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        required = parameter.default is parameter.empty and not variadic
        given = name in node or name in extra
        if required and not given:
            raise InputError(f"{key}.{name} is not set. Add {key}.{name}=... to the command.")
    try:
        make = instantiate(node, _partial_=True, _convert_="all")
        if partial:
            return make
        return make(**{name: value for name, value in extra.items() if name in parameters})
    except (InputError, InstantiationException) as error:
        cause = error.__cause__ if isinstance(error, InstantiationException) else error
        raise InputError(f"{key}: {cause or error}") from error


def option(group: str, name: object, **extra: Any) -> Any:
    """What ``group=name`` would build."""
    files = {file.stem: file for file in (CONFIG_FOLDER / group).glob("*.yaml")}
    if not isinstance(name, str) or name not in files:
        raise InputError(f"{group} is one of {', '.join(sorted(files))}, not {name!r}.")
    node = OmegaConf.load(files[name])
    return build(OmegaConf.create({group: node if "_target_" in node else None}), group, **extra)


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def is_overridden(key: str) -> bool:
    """Whether the command line sets it."""
    return HydraConfig.initialized() and key in map(override_key, HydraConfig.get().overrides.task)
