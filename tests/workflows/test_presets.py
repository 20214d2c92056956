"""What each environment, recipe and named option leads to, and in which order they apply."""

import re
from itertools import product

import pytest
import yaml
from command import configured, undrawn
from planning import inputs, planned

import torchfwi as fwi
from torchfwi.cli.arguments import prepared
from torchfwi.workflows.config.keys import leaves
from torchfwi.workflows.config.keywords import compose_keywords, resolve_keywords
from torchfwi.workflows.config.shipped import CONFIG_FOLDER, default_choices, option_keys, options


def settings(plan):
    """As the trainer gets them, and not as the config has them."""
    method, model = plan.training.method, plan.training.model
    penalties = method.regularisation
    return {
        "physics": model.physics,
        "misfit": type(method.objective.misfit).__name__,
        "optimiser": type(method.optimiser).__name__,
        "batch": method.batch,
        "power": method.scaling.power,
        "penalties": (penalties.total_variation, penalties.damping, penalties.lateral),
        "layering": method.layering,
        "numerics": (method.objective.tolerance, method.objective.aperture),
        "weights": (method.objective.weights.offset_power, method.objective.weights.time_power),
        "last_stage": plan.training.stages[-1].iterations,
    }


ENVIRONMENTS = {
    "none": ("scalar", "LeastSquares", 0.0),
    "marine": ("elastic", "NormalisedCorrelation", 1.0),
    "land": ("elastic", "SourceIndependent", 0.0),
}
COLUMNS = ("optimiser", "batch", "power", "penalties", "layering", "numerics", "last_stage")
RECIPES = {
    "none": ("LBFGS", None, 1.5, (0, 0, 1), 0, (0.1, None), 20),
    "quick": ("LBFGS", "auto", 2.0, (0, 0.3, 1), 6, (0.3, None), 12),
    "mini_batches": ("Momentum", 4, 1.0, (0.2, 0.5, 3), 0, (0.1, 1000), 60),
    "poor_start": ("Momentum", 4, 1.25, (0.3, 3, 3), 3, (0.1, 1000), 60),
    "no_low_frequencies": ("LBFGS", None, 2.0, (1, 40, 4), 0, (0.3, None), 40),
    "salt": ("LBFGS", None, 2.0, (1, 40, 4), 0, (0.3, None), 40),
}
# With no recipe named. Land adjusts the recipe that it chooses itself.
IMPLIED = {
    "none": RECIPES["quick"],
    "marine": RECIPES["mini_batches"],
    "land": ("Momentum", "few", 1.25, (0.3, 0.5, 4), 0, (0.1, 1000), 50),
}


def test_the_table_has_every_environment_and_recipe():
    assert (sorted(ENVIRONMENTS), sorted(RECIPES)) == (options("environment"), options("recipe"))


@pytest.mark.parametrize(("environment", "recipe"), list(product(ENVIRONMENTS, [None, *RECIPES])))
def test_an_environment_and_a_recipe_give_their_settings(environment, recipe, no_waves):
    physics, misfit, time_power = ENVIRONMENTS[environment]
    row = RECIPES[recipe] if recipe else IMPLIED[environment]
    expected = dict(zip(COLUMNS, row, strict=True)) | {"physics": physics, "misfit": misfit}
    expected["weights"] = (0.0 if row is RECIPES["quick"] else 0.5, time_power)
    assert settings(planned(environment, recipe=recipe)) == expected


OPTIONS = [
    (group, name)
    for group in default_choices()
    for name in options(group)
    if group not in ("environment", "recipe", "experiment", "task")
]


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("environment", ENVIRONMENTS)
def test_a_named_option_is_whole_beside_any_presets_and_changes_nothing_else(environment, recipe):
    def tree(**named):
        return compose_keywords("invert", {"environment": environment, "recipe": recipe} | named)[
            0
        ].tree

    alone = tree()
    for group, name in OPTIONS:
        expected = alone | option_keys(group, name)
        if name == "salt":
            expected["schedule"] = option_keys(group, "automatic")[group] | expected[group]
        if name == "neural":
            expected |= option_keys("optimiser", "adam")
        assert tree(**{group: name}) == expected, f"{group}={name}"


@pytest.mark.parametrize(
    ("environment", "named", "expected"),
    [
        ("marine", {"scaling": "two_way"}, {"power": 2.0}),
        ("land", {"scaling": "depth"}, {"power": 1.0}),
        ("marine", {"objective": "waveform"}, {"numerics": (0.1, None)}),
        ("marine", {"model": "neural"}, {"optimiser": "Adam"}),
        ("none", {"recipe": "no_low_frequencies", "model": "neural"}, {"optimiser": "Adam"}),
        ("land", {"scaling": "two_way", "scaling.power": 0.5}, {"power": 0.5}),
        ("land", {"recipe": "salt", "regularisation.damping": 7}, {"penalties": (1, 7, 4)}),
    ],
)
def test_what_the_user_names_reaches_the_trainer(environment, named, expected, no_waves):
    assert expected.items() <= settings(planned(environment, **named)).items()


def test_a_named_recipe_beats_the_default_experiment_and_yields_to_a_named_one():
    implied = configured("recipe=no_low_frequencies").composition
    assert (implied["deflections"], implied.choices["scaling"]) == ([30, 60], "two_way")
    named = configured("recipe=no_low_frequencies", "experiment=inclusion").composition
    assert (named["deflections"], named.choices["scaling"]) == ([14, 30, 60, 180], "depth")
    assert "inclusion overrules recipe=no_low_frequencies in scaling, deflections" in named.notes[0]


def test_a_preset_fills_in_what_a_named_option_leaves_to_the_user():
    config = configured("experiment=luo_xie", "schedule=frequencies")
    assert config.schedule["frequencies"] == [5, 8, 12, 16, 20, 25]


def test_a_users_config_comes_after_the_presets_that_it_names(tmp_path):
    text = "defaults: [config, _self_, override /environment: land]\nregularisation: {damping: 9}"
    (tmp_path / "mine.yaml").write_text(text)
    config = configured(f"--config-dir={tmp_path}", "--config-name=mine")
    assert (config.regularisation.damping, config.regularisation.lateral) == (9, 4)
    assert config.composition.source("regularisation.damping") == "mine.yaml"


@pytest.mark.parametrize("name", ["land", "my_land"])
def test_a_copy_of_an_environment_behaves_alike_under_any_name(tmp_path, name):
    (tmp_path / "environment").mkdir()
    text = (CONFIG_FOLDER / "environment" / "land.yaml").read_text()
    if name == "land":  # As it was released, without its fallbacks.
        text = re.sub(r"  fallbacks:.*\n(    .*\n)+", "", text)
    (tmp_path / "environment" / "mine.yaml").write_text(text.replace("name: land", f"name: {name}"))
    fallbacks = configured(f"--config-dir={tmp_path}", "environment=mine").fallbacks
    assert (fallbacks.source, fallbacks.component) == ("force_z", "vz")


FILES = {"start.path": "a.npy", "truth.path": "b.npy"}


@pytest.mark.parametrize(
    ("keys", "experiment", "recipe"),
    [
        ({}, "inclusion", "none"),
        (FILES, "inclusion", "none"),
        (FILES | {"wavelet.ricker": 8}, "survey", "quick"),
        ({"data.path": "a.sgy"}, "survey", "quick"),
        ({"data.path": "a.sgy", "optimiser": "lbfgs", "scaling": "depth"}, "survey", "quick"),
        ({"data.path": "a.sgy", "start.q": 80}, "survey", "quick"),
        ({"data.path": "a.sgy", "recipe": "none"}, "survey", "none"),
        ({"data.path": "a.sgy", "environment": "marine"}, "survey", "poor_start"),
        ({"data.path": "a", "environment": "marine", "start.path": "b"}, "survey", "mini_batches"),
        ({"data.path": "a.sgy", "environment": "land", "recipe": "salt"}, "survey", "salt"),
        ({"data.path": "a.sgy", "start.density": 2000}, "survey", "none"),
        ({"data.path": "a.sgy", "physics": "vti"}, "survey", "none"),
        ({"data.path": "a.sgy", "schedule": "plateau"}, "survey", "none"),
        ({"data.path": "a.sgy", "objective": "reflection"}, "survey", "none"),
        ({"data.path": "a.sgy", "model": "neural"}, "survey", "none"),
        ({"data.path": "a.sgy", "experiment": "hill"}, "hill", "mini_batches"),
    ],
)
def test_the_command_and_python_imply_the_same(keys, experiment, recipe):
    command = configured(*(f"{key}={value}" for key, value in keys.items())).composition
    python = resolve_keywords("invert", keys).config.composition
    assert (command.choices["experiment"], command.choices["recipe"]) == (experiment, recipe)
    assert (command.tree, command.sources, command.notes) == (
        python.tree,
        python.sources,
        python.notes,
    )


@pytest.mark.parametrize("word", ["task=migrate", "resume=a", "optimiser=lbfgs,adam", "~schedule"])
def test_other_tasks_stored_runs_and_sweeps_over_methods_imply_no_recipe(word):
    assert "recipe" not in prepared(["data.path=a.sgy", word])[1].choices


def test_no_recipe_gives_each_key_its_own_default():
    known = inputs()
    model = fwi.GridModel(known["start"], fwi.Grid(known["start"].shape, 25.0))
    arguments = fwi.recipe(None, model, known["records"], known["wavelet"])
    assert (arguments["batch"], arguments["layering"]) == (None, 0)


@pytest.mark.parametrize("experiment", options("experiment"))
def test_every_experiment_resolves_and_its_values_are_traced_to_it(experiment):
    composition = resolve_keywords("invert", {"experiment": experiment}).config.composition
    for key, value in leaves(option_keys("experiment", experiment)):
        if key:
            assert composition.raw(key) == value
            assert composition.source(key) == f"experiment={experiment}"


@pytest.mark.parametrize(
    ("environment", "named", "message"),
    [
        ("marine", {"objective": "reflection"}, "physics is set by environment=marine"),
        (
            "marine",
            {"iterations.per_angle": [1, 2]},
            r"iterations\.per_angle has 2 counts.*\ndeflections is set by recipe=mini_batches, wh",
        ),
        ("none", {"recipe": "quick", "objective": "reflection"}, "batch.shots is set by recipe=q"),
        ("marine", {"physics": "scalar", "filter": "plane_wave"}, "start.q is set by environment"),
    ],
)
def test_an_error_names_the_users_key_or_the_preset_that_set_it(
    environment, named, message, no_waves
):
    with pytest.raises(fwi.InputError, match=message) as error:
        fwi.invert(**inputs(environment) | named)
    assert not re.search("shear_velocity|aperture", str(error.value))


def test_the_run_folder_and_the_log_say_where_each_value_came_from(tmp_path):
    named = {"recipe": "no_low_frequencies", "scaling": "depth", "bounds.max": 6000}
    with undrawn():
        fwi.inspect(**inputs("land") | named | {"folder": tmp_path}, verbose=False)
    stored = yaml.safe_load((tmp_path / "resolved_config.yaml").read_text())
    expected = {
        "regularisation.damping": (40, "recipe=no_low_frequencies"),
        "optimiser.history": (40, "optimiser=long_lbfgs, which recipe=no_low_frequencies chose"),
        "scaling.power": (1, "scaling=depth"),
        "free_surface": (True, "environment=land"),
        "bounds.max": (6000, "you"),
        "parameters.velocity.max": (6000, "the default, as ${bounds.max}"),
        "noise.seed": (0, "the default"),
    }
    assert {key: tuple(stored["keys"][key].values()) for key in expected} == expected
    assert stored["format_version"] == 1 and stored["choices"]["misfit"] == "source_independent"
    log = (tmp_path / "torchfwi.log").read_text()
    overruled = "no_low_frequencies overrules environment=land in .*regularisation.total_variation"
    assert re.search(overruled, log)
    assert "scaling=depth overrules recipe=no_low_frequencies in scaling" in log
