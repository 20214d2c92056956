"""A job's settings, by dotted key."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.workflows.settings import targets
from torchfwi.workflows.settings.defaults import Tree
from torchfwi.workflows.settings.keys import override_key
from torchfwi.workflows.settings.trust import Trust

# What a stored config has in the place of an array or an object that was given in Python.
OBJECT = "<object>"
REFERENCE = re.compile(r"\$\{(\w+(?:\.\w+)*)\}")
DEEPEST = 50


@dataclass
class Settings:
    """The keys of a config. From Python, a value may also be a tensor or any other object.

    Attributes:
        tree: Nested dictionaries, in which ``${key}`` stands for another key's value.
        overrides: What the user gave, as the command's ``key=value`` arguments.
        choices: Each config group's option.
        home: The working folder when the run began.
        trust: Judges each ``_target_``, if the settings come from a stored run.
        opened: The files at ``data.path``, once their headers have been read.
    """

    tree: Tree
    overrides: list[str] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)
    home: Path = field(default_factory=Path.cwd)
    trust: Trust | None = None
    opened: Any = field(default=None, init=False, repr=False)

    def __getitem__(self, key: str) -> Any:
        """The value with its references followed, or None if there is no such key."""
        return self._resolved(self.raw(key), key, 0)

    def __setitem__(self, key: str, value: Any) -> None:
        *sections, last = key.split(".")
        node: Any = self.tree
        for part in sections:
            if isinstance(node, dict) and not isinstance(node.get(part), dict | list):
                node[part] = {}
            node = node[int(part) if isinstance(node, list) else part]
        node[int(last) if isinstance(node, list) else last] = value

    def raw(self, key: str) -> Any:
        """The value as it was written."""
        node, parts = self.tree, key.split(".")
        value: Any = node
        for done, part in enumerate(parts):
            if isinstance(value, str) and "${" in value:
                value = self._by_omegaconf(".".join(parts[:done]))
            if isinstance(value, list):
                value = {str(index): item for index, item in enumerate(value)}
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def has(self, key: str) -> bool:
        return self[key] is not None

    def is_reference(self, key: str) -> bool:
        return isinstance(value := self.raw(key), str) and "${" in value

    def is_overridden(self, key: str) -> bool:
        """Whether the user gave it as an argument."""
        return key in map(override_key, self.overrides)

    def _resolved(self, value: Any, key: str, depth: int) -> Any:
        if isinstance(value, dict):
            return {k: self._resolved(own, f"{key}.{k}", depth) for k, own in value.items()}
        if isinstance(value, list):
            return [self._resolved(own, f"{key}.{i}", depth) for i, own in enumerate(value)]
        if not isinstance(value, str):
            return value
        if value == "???":
            raise InputError(f"{key} is not set. Add {key}=... to the command.")
        if (match := REFERENCE.fullmatch(value)) and depth < DEEPEST:
            section, _, last = match[1].rpartition(".")
            if (
                isinstance(node := self.raw(section) if section else self.tree, dict)
                and last in node
            ):
                return self._resolved(node[last], match[1], depth + 1)
        return self._by_omegaconf(key) if "${" in value else value

    def _by_omegaconf(self, key: str) -> Any:
        """Any other interpolation than a plain reference. Only users' own configs have those."""
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        try:
            config = OmegaConf.create(self.split()[0])
            value = OmegaConf.select(config, key, throw_on_missing=True)
            plain = not OmegaConf.is_config(value)
            return value if plain else OmegaConf.to_container(value, resolve=True)
        except OmegaConfBaseException as error:
            raise InputError(str(error).strip()) from None

    def split(self) -> tuple[Tree, dict[str, Any]]:
        """The tree as plain values, and by key the objects that `OBJECT` stands for in it."""
        objects = {}

        def plain(value: Any, prefix: str) -> Any:
            if isinstance(value, dict):
                return {key: plain(own, f"{prefix}{key}.") for key, own in value.items()}
            if isinstance(value, list):
                return [plain(own, f"{prefix}{index}.") for index, own in enumerate(value)]
            if isinstance(value, str | int | float | None) and value != OBJECT:
                return value
            objects[prefix[:-1]] = value
            return OBJECT

        return plain(self.tree, ""), objects

    def stored(self) -> dict[str, Any]:
        """As a checkpoint holds them."""
        place = {"choices": self.choices, "folder": str(self.home)}
        return {"config": self.split()[0], "overrides": self.overrides, **place}

    def build(self, key: str, /, **extra: Any) -> Any:
        """The object that the section at ``key`` names. See `targets.build`."""
        return targets.build(self._trusted(key), key, **extra)

    def factory(self, key: str, *offered: str) -> Callable[..., Any]:
        """The same, for a caller that passes the ``offered`` arguments itself."""
        node = self._trusted(key)
        return node if callable(node) else targets.factory(node, key, offered)

    def _trusted(self, key: str) -> Any:
        node = self[key]
        if self.trust:
            self.trust.check(node, key)
        return node
