"""Every exported argument and every config key says what it is."""

import inspect
import re

import pytest
import yaml
from hooks import described_keys, summary
from test_surface import PINNED

import torchfwi
from torchfwi.workflows.config.shipped import CONFIG_FOLDER

CALLS = sorted(line[:-2] for line in PINNED if re.fullmatch(r"[\w.]+\(\)", line))
CALLS.remove("InputError")  # It takes a message, as any exception does.
# These only give values to keys that other files describe.
PRESETS = ("environment", "experiment", "recipe")
FILES = sorted(CONFIG_FOLDER.rglob("*.yaml"))


def undescribed(function):
    """An operator's ``settings`` stands for the keywords that `ModellingSettings` describes."""
    arguments, text = inspect.signature(function).parameters, inspect.getdoc(function) or ""
    if "`ModellingSettings` may be given as a keyword" in " ".join(text.split()):
        text += inspect.getdoc(torchfwi.ModellingSettings)
    return [n for n in arguments if n != "self" and not re.search(rf"^ +{n}: \S+ \S", text, re.M)]


@pytest.mark.parametrize("name", CALLS)
def test_every_exported_argument_has_a_description(name):
    function = torchfwi
    for part in name.split("."):
        function = getattr(function, part)
    assert not undescribed(function)


def test_every_config_option_and_key_has_a_description():
    for file in FILES:
        text = file.read_text()
        assert file.parent == CONFIG_FOLDER or summary(text), file
        if file.parent.name not in PRESETS and yaml.safe_load(text) != {file.parent.name: None}:
            assert not [key.name for key in described_keys(text) if not key.description], file


def test_what_lacks_a_description_is_noticed():
    def function(said, unsaid):
        """Args:
        ignored: Not an argument.
            said: It has one.
        """

    assert undescribed(function) == ["unsaid"]
    keys = described_keys("# Of a.\na:\n  b: 1 # Of b.\n  c: '#1'\nd: {e: 1}\n")
    assert {key.name: key.description for key in keys} == {
        "a": "Of a.", "a.b": "Of b.", "a.c": "", "d": "", "d.e": ""
    }  # fmt: skip
