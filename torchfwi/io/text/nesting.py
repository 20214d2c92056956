"""Limits on how far a config may nest, which the parsers would otherwise meet by crashing."""

import re
from itertools import accumulate
from typing import Any

import yaml

from torchfwi.core.errors import InputError

DEEPEST, MOST_VALUES = 20, 200_000
TOO_DEEP = f"it nests more than {DEEPEST} levels deep, or holds itself. Flatten it."


def check_brackets(text: str) -> None:
    depths = accumulate(1 if mark in "[{(" else -1 for mark in re.findall(r"[\[\]{}()]", text))
    if max(depths, default=0) > DEEPEST:
        raise InputError(TOO_DEEP)


def check_yaml(text: str | bytes) -> None:
    """Aliases count as what they stand for. Bad syntax raises `yaml.YAMLError`."""
    anchors: dict[str, tuple[int, int]] = {}  # The values and the depth of each that has ended.
    opened: list[list[Any]] = [[None, 0, 0]]
    for event in yaml.parse(text, yaml.SafeLoader):
        anchor, size, depth = getattr(event, "anchor", None), 1, 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([anchor, 1, 0])
            anchor, size = None, 0
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size, depth = opened.pop()
            depth += 1
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == own[0] for own in opened):
                raise InputError(TOO_DEEP)
            (size, depth), anchor = anchors.get(str(anchor), (1, 0)), None
        elif isinstance(event, yaml.ScalarEvent) and "${" in event.value:
            check_brackets(event.value)
        if anchor:
            anchors[anchor] = size, depth
        opened[-1][1:] = opened[-1][1] + size, max(opened[-1][2], depth)
        if len(opened) + depth > DEEPEST:
            raise InputError(TOO_DEEP)
        if opened[-1][1] > MOST_VALUES:
            raise InputError(f"it holds more than {MOST_VALUES} values. Put those in a file.")


def load_yaml(text: str | bytes) -> Any:
    check_yaml(text)
    return yaml.safe_load(text)
