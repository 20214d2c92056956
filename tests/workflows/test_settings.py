"""The config's defaults, types, interpolations and targets."""

import inspect

import pytest
import torch
from hydra.utils import get_object, instantiate

import torchfwi as fwi
from torchfwi.io.records.reader import RecordOptions
from torchfwi.misfits.weights import Mute, TraceWeights
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import simulate
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.keys import leaves, literal
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.config.objects import Objects, Target
from torchfwi.workflows.config.shipped import default_choices, default_keys, option_keys, options

OPTIONS = [(group, name) for group in default_choices() for name in options(group)]


def test_no_keyword_has_another_default_than_its_key():
    keys = default_keys()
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
        node = option_keys(group, name).get(group) or {}
        node = {key: own for key, own in node.items() if key not in changed.get(name, ())}
        if str(node.get("_target_")).startswith("torchfwi"):
            pairs.append((get_object(node["_target_"]), node))
    differing = {
        f"{target.__name__}.{name}"
        for target, section in pairs
        for name, parameter in inspect.signature(target).parameters.items()
        if isinstance(parameter.default, int | float | None) and name in section
        if section[name] != parameter.default
    }
    # The filters are sharper by themselves than an inversion wants them. All were released so.
    sharper = {"PlaneWaveFilter.max_harmonics", "TimeLagFilter.rolloff", "ramped.cosine"}
    assert differing == sharper | {"TensorBoardMonitor.image_interval"}


def test_any_interpolation_is_followed_and_a_literal_is_not(monkeypatch):
    monkeypatch.setenv("SURVEY", "north")
    tree = {"root": "${oc.env:SURVEY}", "a": {"b": ["${root}/x.sgy"], "c": "${.b}"}, "d": "${a}"}
    settings = Composition(tree | {"e": literal("\\${root}"), "f": "${f}", "g": "${nothing}"})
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
    assert repr(Objects().build(Target("key", node))) == repr(instantiate(node, _convert_="all"))
    late = {"_target_": "torch.nn.Sequential", "_args_": [], "_recursive_": False}
    assert isinstance(Objects().build(Target("key", late)), torch.nn.Sequential)


# The readers and the schedules check these, since they take many forms.
UNTYPED = ("data.headers.", "data.geometry", "data.columns", "data.sources", "data.receivers")
UNTYPED += ("data.decimal", "deflections", "iterations.per_band", "resume")


def test_a_value_of_the_wrong_type_is_refused_by_its_key():
    for key in (key for key, _ in leaves(default_keys()) if not key.startswith(UNTYPED)):
        physics = {"density": "variable_density", "shear_velocity": "elastic"}
        physics = physics.get(key.split(".")[-2], "vti") if key.count(".") == 2 else "scalar"
        name = key.removeprefix("bounds.") if key in ("bounds.min", "bounds.max") else key
        with pytest.raises(fwi.InputError, match=name):
            resolve_keywords("inspect", {"physics": physics, key: [[["x"]]]})
