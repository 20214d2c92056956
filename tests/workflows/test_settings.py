"""Python reads ``conf/`` as Hydra does, and no default differs between the two."""

import inspect
from itertools import product

import pytest
import torch
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from omegaconf import OmegaConf
from torchfwi.workflows.settings import defaults, targets
from torchfwi.workflows.settings.tree import Settings

import torchfwi as fwi
from torchfwi.io.records.reader import RecordOptions
from torchfwi.misfits.weights import Mute, TraceWeights
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import simulate
from torchfwi.workflows.config.keys import literal

OPTIONS = [
    (group, name) for group in defaults.default_choices() for name in defaults.options(group)
]


def test_every_option_composes_as_hydra_composes_it():
    chosen = [{group: name} for group, name in OPTIONS]
    for experiment, recipe in product(
        ("luo_xie", "no_low_frequencies"), defaults.options("recipe")
    ):
        for environment in defaults.options("environment"):
            own = {"experiment": experiment, "recipe": recipe, "environment": environment}
            chosen.append(own | {"model": "neural"})
    with initialize_config_dir(str(defaults.CONFIG_FOLDER), version_base="1.3"):
        for own in chosen:
            config = compose("config", [f"{group}={name}" for group, name in own.items()])
            tree = defaults.composed(own)[0]
            assert tree == OmegaConf.to_container(config), own
            if "???" not in repr(tree):
                resolved = {key: Settings(tree)[key] for key in tree}
                assert resolved == OmegaConf.to_container(config, resolve=True), own


def test_no_keyword_has_another_default_than_its_key():
    keys = defaults.default_keys()
    pairs = [
        (RecordOptions, keys["data"] | {"headers": None}),
        (TraceWeights, keys["weights"] | {"top_mute": None, "bottom_mute": None}),
        (Mute, {"taper": keys["weights"]["top_mute"]["taper"]}),
        (fwi.Regularisation, keys["regularisation"]),
        (fwi.SourceEstimation, keys["wavelet"]),
        (fwi.TensorBoardMonitor, keys["tensorboard"]),
        (
            fwi.Trainer,
            {**keys["batch"], **{k: keys[k] for k in ("memory_gb", "reciprocity", "layering")}},
        ),
        (Noise, keys["noise"]),
        (simulate, keys["simulation"]),
    ]
    # These options exist to change these keys of another option.
    changed = {"long_lbfgs": {"history"}, "two_way": {"power", "floor"}, "salt": {"salt"}}
    for group, name in OPTIONS:
        node = defaults.option_keys(group, name).get(group) or {}
        node = {key: own for key, own in node.items() if key not in changed.get(name, ())}
        if str(node.get("_target_")).startswith("torchfwi"):
            pairs.append((targets.locate(node["_target_"]), node))
    differing = {
        f"{target.__name__}.{name}"
        for target, section in pairs
        for name, parameter in inspect.signature(target).parameters.items()
        if isinstance(parameter.default, int | float | None) and name in section
        if section[name] != parameter.default
    }
    # The filters are sharper by themselves than an inversion wants them. Both were released so.
    assert differing == {"PlaneWaveFilter.max_harmonics", "TimeLagFilter.rolloff", "ramped.cosine"}


def test_any_interpolation_is_followed_and_a_literal_is_not(monkeypatch):
    monkeypatch.setenv("SURVEY", "north")
    tree = {"root": "${oc.env:SURVEY}", "a": {"b": ["${root}/x.sgy"], "c": "${.b}"}, "d": "${a}"}
    settings = Settings(tree | {"e": literal("\\${root}"), "f": "${f}", "g": "${nothing}"})
    assert settings["a.c"] == settings["d.b"] == ["north/x.sgy"] and settings["e"] == "\\${root}"
    for key in "fg":
        with pytest.raises(fwi.InputError, match="nterpolation"):
            settings[key]


def test_nested_targets_are_built_as_hydra_builds_them():
    inner = [{"_target_": "torch.nn.Linear", "_args_": [2], "out_features": 3}]
    inner.append(
        {"_target_": "torch.nn.ModuleDict", "modules": {"a": {"_target_": "torch.nn.ReLU"}}}
    )
    node = {"_target_": "torch.nn.Sequential", "_args_": inner}
    assert repr(targets.build(node, "key")) == repr(instantiate(node, _convert_="all"))
    late = {"_target_": "torch.nn.Sequential", "_args_": [], "_recursive_": False}
    assert isinstance(targets.build(late, "key"), torch.nn.Sequential)
