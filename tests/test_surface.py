"""What programs and configs may rely on. ``surface.txt`` may gain lines, but never loses one.

``python tests/test_surface.py`` prints the lines that it lacks.
"""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import yaml
from hydra.utils import get_object

import torchfwi
from torchfwi.workflows.config.keys import dotted
from torchfwi.workflows.config.shipped import CONFIG_FOLDER
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.job import Result

ROOT = Path(__file__).parents[1]
PINNED = set((ROOT / "tests" / "surface.txt").read_text().splitlines())
# The members that are pinned, or that the page on Python names. The others are internal.
OFFERED = {found[1] for line in PINNED if (found := re.match(r"(?:result )?\w+\.(\w+)", line))}
OFFERED |= set(re.findall(r"`\.?(\w+)(?:\(.*?\))?`", (ROOT / "docs" / "python.md").read_text()))


def arguments(name, function):
    """A line for the function, and one for each argument's name, place and default."""
    yield f"{name}()"
    function = function.__init__ if isinstance(function, type) else function
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(p for p in parameters if p.name not in ("self",)):
        ordered = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"{name}({f'{place}: ' * ordered}{parameter.replace(annotation=parameter.empty)})"


def members(name, item):
    for owner in getattr(item, "__mro__", ()):
        for key, member in vars(owner).items() if owner.__module__.startswith("torchfwi") else ():
            if key not in OFFERED or member is not inspect.getattr_static(item, key):
                continue
            if inspect.isfunction(member) or isinstance(member, classmethod):
                yield from arguments(f"{name}.{key}", getattr(item, key))
            else:
                yield f"{name}.{key}"


def targets(node):
    for key, value in node.items():
        yield from targets(value) if isinstance(value, dict) else [value] * (key == "_target_")


def surface():
    for name in torchfwi.__all__:
        yield from arguments(name, getattr(torchfwi, name))
        yield from members(name, getattr(torchfwi, name))
    for kind in (VelocityModel, *Result.__subclasses__()):  # What the functions return.
        names = {field.name for field in fields(kind)} | set(dir(kind))
        yield from (f"result {kind.__name__}.{name}" for name in names & OFFERED if name[0] != "_")
    # Stored runs name these, although today's configs may not.
    named = {line.split()[1] for line in PINNED if line.startswith("target ")}
    for file in CONFIG_FOLDER.rglob("*.yaml"):
        content, group = yaml.safe_load(file.read_text()) or {}, file.parent.name
        keys = {key: value for key, value in content.items() if key not in ("defaults", "hydra")}
        if file.parent == CONFIG_FOLDER:
            yield from (f"key {key}" for key in dotted(keys))
        else:
            yield f"option {group}={file.stem}"
            if group not in ("environment", "experiment", "recipe"):
                own = keys if "_target_" in keys else keys.get(group) or {}
                yield from (f"key {group}.{key} of {file.stem}" for key in own if key != "_target_")
        named |= set(targets(keys))
    yield from (f"target {name}" for name in named if callable(get_object(name)))


def test_nothing_that_was_offered_is_gone():
    assert not PINNED - set(surface())


def test_nothing_is_offered_by_accident():
    assert not set(surface()) - PINNED


if __name__ == "__main__":
    print(*sorted(set(surface()) - PINNED), sep="\n")
