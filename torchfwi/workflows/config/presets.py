"""The order in which config files are merged, for the command and for Python alike.

Later ones win: the defaults, implied presets, named presets, named options, and the user's keys.
An option replaces its whole section, at the place of whatever chose it. Hydra finds the files.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from hydra._internal.config_repository import IConfigRepository
from hydra._internal.defaults_list import DefaultsList, create_defaults_list
from hydra.core.default_element import GroupDefault
from hydra.core.override_parser.types import Override, OverrideType, ValueType

from torchfwi.workflows.config.composition import Composition, attribute
from torchfwi.workflows.config.keys import leaves
from torchfwi.workflows.config.shipped import (
    MISSING,
    PRESETS,
    Tree,
    default_choices,
    keys_in,
    merged,
    read,
)


class Level(IntEnum):
    DEFAULT = 0
    IMPLIED_PRESET = 1
    NAMED_PRESET = 2
    NAMED_OPTION = 3
    OWN_CONFIG = 4  # What the file of a user's --config-name sets after its groups.


@dataclass(eq=False)
class Layer:
    """One option of a config group, with the files that it builds on, or a file of no group.

    Attributes:
        choices: The options that it asks for in other groups.
        chooser: The layer that asked for it, if the user did not.
    """

    name: str
    group: str | None
    level: Level
    keys: Tree = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)
    chooser: "Layer | None" = None

    @property
    def choosers(self) -> list["Layer"]:
        return [self.chooser, *self.chooser.choosers] if self.chooser else []

    @property
    def rank(self) -> tuple[int, ...]:
        """A layer lies below the one that chose it, which may therefore adjust it."""
        if self.group in PRESETS:
            return self.level, -len(self.choosers), PRESETS.index(self.group), 0
        return (*self.chooser.rank[:-1], -len(self.choosers)) if self.chooser else (self.level, 0)

    def __str__(self) -> str:
        return f"{self.name}, which {self.chooser.name} chose" if self.chooser else self.name


def choice(group: str, option: object) -> Override:
    """As Hydra parses ``group=option``."""
    line = f"{group}={option}"
    return Override(OverrideType.CHANGE, group, ValueType.ELEMENT, str(option), input_line=line)


def compose(
    repository: IConfigRepository,
    config_name: str,
    overrides: Sequence[Override],
    implied: Mapping[str, str],
    with_hydra: bool = False,
) -> tuple[Composition, dict[str, str]]:
    """The merged files, without the user's keys, and the choices that Hydra would not have made."""
    named, added = {override.key_or_group for override in overrides}, dict(implied)
    while True:
        arguments = [*(choice(*pair) for pair in added.items()), *overrides]
        listing = create_defaults_list(repository, config_name, arguments, with_hydra, with_hydra)
        layers, chosen = _layers(repository, listing), listing.overrides.known_choices
        # Of two presets that choose for one group, Hydra heeds the later in config.yaml.
        if not (correction := _rank(layers, named, implied, chosen)).items() - added.items():
            break
        added |= correction
    layers.sort(key=lambda layer: layer.rank)
    tree, sources = _merge(repository, layers, chosen)
    notes = tuple(_overruled(layers, Composition(tree, sources=sources), chosen))
    return Composition(tree, choices=dict(chosen), sources=sources, notes=notes), added


def _layers(repository: IConfigRepository, listing: DefaultsList) -> list[Layer]:
    """In Hydra's order."""
    files = {str(entry.config_path): entry for entry in listing.defaults}
    layers: dict[tuple[str, str | None], Layer] = {}
    for entry in listing.defaults:
        if str(entry.config_path).startswith("hydra/"):
            continue
        option = entry
        while "/" in (option.parent or ""):
            option = files[str(option.parent)]
        path = str(option.config_path)
        group, _, name = path.rpartition("/")
        if group in default_choices() and option.package in ("", group):
            new = Layer(f"{group}={name}", group, Level.DEFAULT)
        else:
            after_groups = any(layer.group for layer in layers.values())
            new = Layer(f"{path}.yaml", None, Level.OWN_CONFIG if after_groups else Level.DEFAULT)
        layer = layers.setdefault((path, option.package), new)
        file = read(repository, str(entry.config_path))
        layer.keys = merged(layer.keys, keys_in(file, entry.package or ""))
        for asked in file.defaults_list or ():
            if isinstance(asked, GroupDefault) and asked.override and not asked.package:
                layer.choices[str(asked.group).lstrip("/")] = asked.value
    return list(layers.values())


def _rank(
    layers: list[Layer], named: set[str], implied: Mapping[str, str], chosen: Mapping[str, Any]
) -> dict[str, str]:
    """Give each option its place. Returns the first choice that must change, if there is one."""
    for group in reversed(default_choices()):
        askers = [layer for layer in layers if group in layer.choices]
        is_named = group in named or any(asker.group is None for asker in askers)
        askers = [] if is_named or group in implied else askers
        chooser = max(askers, key=lambda asker: asker.rank, default=None)
        if chooser and chosen.get(group) not in (None, wanted := chooser.choices[group]):
            return {group: wanted}
        for layer in (layer for layer in layers if layer.group == group):
            layer.chooser = chooser
            if group in PRESETS:
                layer.level = Level.NAMED_PRESET if is_named else Level.IMPLIED_PRESET
            elif is_named and group != "task":  # An experiment may hold the keys of a task.
                layer.level = Level.NAMED_OPTION
    return {}


def _merge(
    repository: IConfigRepository, layers: list[Layer], chosen: Mapping[str, Any]
) -> tuple[Tree, dict[str, str]]:
    tree: Tree = {}
    sources: dict[str, str] = {}
    for layer in layers:
        keys, group = _applicable(repository, layer, chosen), layer.group
        is_default = layer.rank[0] == Level.DEFAULT
        if group and group not in PRESETS and not is_default:
            earlier = tree.pop(group, None)
            if isinstance(earlier, dict) and isinstance(keys.get(group), dict):
                lacking = [key for key, value in keys[group].items() if value == MISSING]
                tree[group] = {key: earlier[key] for key in lacking if key in earlier}
        tree = merged(tree, keys)
        if not is_default:
            for key in [*([group] if group else []), *dict(leaves(keys))]:
                attribute(sources, key, str(layer))
    return tree, {key: source for key, source in sources.items() if not key.startswith("hydra.")}


def _applicable(repository: IConfigRepository, layer: Layer, chosen: Mapping[str, Any]) -> Tree:
    """What an environment changes in its own recipe does not suit another one."""
    recipe = layer.choices.get("recipe")
    if layer.group != "environment" or recipe in (None, chosen.get("recipe")):
        return layer.keys
    return _without(layer.keys, keys_in(read(repository, f"recipe/{recipe}"), ""))


def _without(keys: Tree, others: Tree) -> Tree:
    kept = {key: value for key, value in keys.items() if key not in others}
    for key in keys.keys() & others.keys():
        if isinstance(keys[key], dict) and isinstance(others[key], dict):
            kept[key] = _without(keys[key], others[key])
    return {key: value for key, value in kept.items() if value != {}}


def _overruled(layers: list[Layer], final: Composition, chosen: Mapping[str, Any]) -> Iterator[str]:
    """What a preset asks for and does not get, unless what chose it has changed that."""
    by_source = {str(layer): layer for layer in layers}
    for layer in (layer for layer in layers if layer.group in PRESETS):
        lost = [group for group, option in layer.choices.items() if chosen.get(group) != option]
        lost += [key for key, value in leaves(layer.keys) if final.raw(key) != value]
        keys_by_winner = defaultdict(list)
        for key in lost:
            winner = by_source.get(final.source(key))
            if winner is None or winner.rank < layer.rank:
                winner = by_source.get(final.source("recipe"))
            if winner and winner.group not in PRESETS:
                winner = winner.chooser or winner
            if winner and winner is not layer and winner not in layer.choosers:
                keys_by_winner[winner].append(key)
        for winner, keys in keys_by_winner.items():
            yield f"{winner.name} overrules {layer.name} in {', '.join(keys)}"
