"""A config as it was written: plain values, and where each came from."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from torchfwi.core.errors import InputError
from torchfwi.workflows.config.keys import leaves, override_key, within
from torchfwi.workflows.config.shipped import OBJECT, Tree

# The sources that are no option of a config group.
DEFAULT, GIVEN = "the default", "you"


@dataclass(frozen=True)
class Composition:
    """It is what a run folder and a checkpoint store of a config.

    Attributes:
        tree: Nested dictionaries, in which ``${key}`` stands for another key's value.
        overrides: What the user gave, as the command's ``key=value`` arguments.
        choices: Each config group's option.
        sources: What set each key or section that does not have its default.
        notes: What was implied, overruled or left unused, for the user to read.
        home: The working folder when the run began.
    """

    tree: Tree
    overrides: tuple[str, ...] = ()
    choices: Mapping[str, Any] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    home: Path = field(default_factory=Path.cwd)

    def __getitem__(self, key: str) -> Any:
        """The value with its references followed, or None if there is no such key."""
        value = self.raw(key)
        if "${" not in repr(value) and not any(map(self.is_reference, _sections_of(key))):
            return value
        return interpolated(self.tree, key)

    def raw(self, key: str) -> Any:
        """The value as it was written."""
        value: Any = self.tree
        for part in key.split("."):
            if isinstance(value, list):
                value = {str(index): item for index, item in enumerate(value)}
            value = value.get(part) if isinstance(value, dict) else None
        return deepcopy(value)

    def is_reference(self, key: str) -> bool:
        value = self.raw(key)
        return isinstance(value, str) and "${" in value

    def was_given(self, key: str) -> bool:
        """Whether the user gave it as an argument."""
        return key in map(override_key, self.overrides)

    def source(self, key: str) -> str:
        known = (self.sources.get(part) for part in (key, *_sections_of(key)))
        return next(filter(None, known), DEFAULT)

    def object_keys(self) -> list[str]:
        return [key for key, value in leaves(self.tree, in_lists=True) if value == OBJECT]

    def with_values(self, values: Mapping[str, Any], source: str | None = None) -> "Composition":
        """Without a ``source``, each key keeps the one that it has."""
        tree, sources = deepcopy(self.tree), dict(self.sources)
        for key, value in values.items():
            _put(tree, key, value)
            if source:
                attribute(sources, key, source)
        return replace(self, tree=tree, sources=sources)

    def with_note(self, note: str) -> "Composition":
        return replace(self, notes=(*self.notes, note))

    def stored(self) -> dict[str, Any]:
        """As a checkpoint holds it."""
        return {
            "config": self.tree,
            "overrides": list(self.overrides),
            "choices": dict(self.choices),
            "sources": dict(self.sources),
            "folder": str(self.home),
        }


def attribute(sources: dict[str, str], key: str, source: str) -> None:
    """Note that ``source`` has set this key, and so all that lies within it."""
    for inner in [other for other in sources if within(other, key)]:
        del sources[inner]
    sources[key] = source


def interpolated(tree: Tree, key: str = "") -> Any:
    """The tree, or one key of it, with every ``${...}`` resolved."""
    try:
        value = OmegaConf.select(OmegaConf.create(tree), key)
        return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except OmegaConfBaseException as error:
        raise InputError(str(error).strip()) from None


def _sections_of(key: str) -> Iterator[str]:
    """Those that hold the key, from the innermost."""
    while key := key.rpartition(".")[0]:
        yield key


def _put(tree: Tree, key: str, value: Any) -> None:
    *sections, last = key.split(".")
    node: Any = tree
    for part in sections:
        if isinstance(node, dict) and not isinstance(node.get(part), dict | list):
            node[part] = {}
        node = node[int(part) if isinstance(node, list) else part]
    node[int(last) if isinstance(node, list) else last] = value
