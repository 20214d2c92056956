"""The tables that each wave equation's file adds itself to."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")


class Catalogue(Mapping[str, T]):
    """Entries by name. Reading one first loads the equations that ship with the package."""

    def __init__(self) -> None:
        self._entries: dict[str, T] = {}

    def add(self, **entries: T) -> None:
        self._entries |= entries

    def _loaded(self) -> dict[str, T]:
        import_module("torchfwi.physics.equations")
        return self._entries

    def __getitem__(self, name: str) -> T:
        return self._loaded()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded())

    def __len__(self) -> int:
        return len(self._loaded())
