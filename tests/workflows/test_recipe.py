"""``recipe=no_low_frequencies``, its experiment, and schedules that are listed by stage."""

import pytest
import torch
from command import QUICK, run
from hydra import compose, initialize_config_dir

from torchfwi import invert, read_records
from torchfwi.workflows.config.shipped import CONFIG_FOLDER

# The experiment over a smaller model, with its wavelet and bands unchanged.
SMALL = [
    "experiment=no_low_frequencies",
    "start.extent=[800,2800]",
    "acquisition.shots=2",
    "acquisition.receiver_spacing=100",
]


def test_the_records_hold_nothing_below_4_hz(tmp_path):
    run(tmp_path, *SMALL[:1], "task=simulate", "acquisition.shots=2")
    records = read_records(tmp_path / "shots.sgy")
    for shot in range(2):
        power = torch.fft.rfft(records[shot].double(), 8192).abs().square().sum(0)
        assert power[torch.fft.rfftfreq(8192, records.dt) < 4].sum() < 1e-4 * power.sum()


def test_the_recipe_improves_a_model_and_no_stage_reaches_below_4_hz(tmp_path):
    short = ["schedule.arrival_iterations=2", "iterations.per_angle=2", "iterations.per_band=3"]
    summary = run(tmp_path, *SMALL, *short, "schedule.rounds=1", "simulation.duration=3")
    stages = summary["stages"]
    assert stages[0]["misfit_type"] == "FirstArrival()" and stages[-1]["band"] == [4, 10]
    assert all(stage["band"][0] >= 4 for stage in stages)
    assert summary["error_ratio"] < 0.95


def test_the_recipe_is_one_override_away_for_a_users_survey():
    with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        ours = compose("config", ["experiment=no_low_frequencies"])
        theirs = compose("config", ["experiment=survey", "recipe=no_low_frequencies"])
    for key in (
        "schedule",
        "filter",
        "regularisation",
        "scaling",
        "optimiser",
        "objective",
        "iterations",
        "weights",
    ):
        assert ours[key] == theirs[key]


def test_listed_stages_choose_their_own_misfit_offsets_and_window(tmp_path):
    stages = "[{misfit:envelope,deflection:20,max_offset:3000,iterations:1},"
    stages += "{band:[4,7],window:0.8,damping:2,regularisation:{smoothness:1},iterations:2}]"
    first, second = run(tmp_path, *QUICK, "schedule=stages", f"schedule.stages={stages}")["stages"]
    assert (first["misfit_type"], first["max_offset"], first["band"]) == (
        "Envelope()",
        3000,
        [4, 6],
    )
    assert (second["window"], second["band"], second["iterations"]) == (0.8, [4, 7], 2)
    assert second["misfit"] < second["misfit_before"]


@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        ("{misfit:l2,iterations:1}", "stage 1: misfit is one of"),
        ("{max_ofset:900,iterations:1}", "Did you mean 'max_offset'"),
        ("{deflection:20}", "iterations must be"),
        ("{objective:reflection,vertical_time:true,iterations:1}", "takes no vertical_time"),
    ],
)
def test_a_bad_listed_stage_is_refused(refused, stage, cause):
    assert cause in refused("schedule=stages", f"schedule.stages=[{stage}]")


@pytest.mark.parametrize("name", ["plane_wave", "time_lag"])
def test_filters_that_gather_wavefields_work_in_vertical_time(tmp_path, name):
    stage = "{deflection:40,vertical_time:true,regularisation:{total_variation:1},iterations:2}"
    (done,) = run(
        tmp_path, *QUICK, f"filter={name}", "schedule=stages", f"schedule.stages=[{stage}]"
    )["stages"]
    assert done["misfit"] < done["misfit_before"]


def test_the_angle_filter_beats_no_filter_on_a_small_inclusion():
    def ratio(choice):
        return invert(
            experiment="inclusion",
            filter=choice,
            spacing=60,
            acquisition={"shots": 6, "receiver_spacing": 120},
            wavelet={"band": [4, 8]},
            simulation={"duration": 3.4, "dt": 0.016},
            bands=[[4, 6]],
            score={"band": [4, 6]},
            deflections=[14, 30, 60],
            iterations={"per_angle": 7},
            objective={"tolerance": 0.5},
            verbose=False,
        ).summary["error_ratio"]

    assert ratio("velocity_extension") < min(0.9, ratio("none") - 0.1)
