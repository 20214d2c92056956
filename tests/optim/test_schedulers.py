import pytest
from hypothesis import given
from hypothesis import strategies as st

from torchfwi import (
    AngleBand,
    CosineScheduler,
    FrequencyBand,
    InputError,
    LinearScheduler,
    PlateauScheduler,
    StageScheduler,
    StepScheduler,
)
from torchfwi.schedules import continuation

BANDS = [FrequencyBand(4, high) for high in (6, 9, 12)]
SCHEDULES = [
    lambda: continuation.stepwise(BANDS, [20, 60, 180], 3, [2, 4]),
    lambda: continuation.ramped(BANDS, [20, 180], 3, 2),
    lambda: continuation.ramped(BANDS[:1], [20, 180], 3, 2, cosine=True),
    lambda: continuation.on_plateau(BANDS, [20, 180], 5, 4, threshold=0.1, patience=2),
]


def test_the_angle_opens_in_the_lowest_band_before_the_frequency_rises():
    stages = continuation.stepwise(BANDS, [20, 60], 2, [1, 2]).remaining()
    assert [(stage.band.high, stage.angles.max_deflection) for stage in stages] == [
        *[(6, 20)] * 2,
        *[(6, 60)] * 2,
        (9, 180),
        *[(12, 180)] * 2,
    ]


def test_ramps_blend_numbers_and_bands():
    assert LinearScheduler(0.0, 8.0, 5).remaining() == [0, 2, 4, 6, 8]
    assert CosineScheduler(0.0, 4.0, 4).remaining() == pytest.approx([0, 1, 3, 4])
    assert LinearScheduler(BANDS[0], BANDS[2], 3).remaining() == BANDS


def test_a_plateau_moves_on_and_progress_does_not():
    scheduler, seen = PlateauScheduler("abc", 6, threshold=0.1, patience=2), ""
    for misfit in [10, 8, 7.9, 7.8, 50, 40, 30, 20, 10, 5, 1]:
        seen += scheduler.value
        scheduler.step(misfit)
    assert seen == "aaaabbbbbbc"


def test_a_finished_part_holds_its_value_while_the_other_runs():
    angles = StepScheduler([AngleBand.deflection(0, a) for a in (10, 20)], 1)
    stages = StageScheduler(band=StepScheduler(BANDS, 1), angles=angles).remaining()
    assert [stage.angles.max_deflection for stage in stages] == [10, 20, 20]


@given(st.sampled_from(SCHEDULES), st.lists(st.floats(0.5, 1), max_size=20), st.integers(0, 20))
def test_a_restored_scheduler_carries_on_identically(make, misfits, cut):
    original, restored = make(), make()
    for misfit in misfits[:cut]:
        original.step(misfit)
    restored.load_state_dict(original.state_dict())
    for misfit in misfits[cut:]:
        assert restored.remaining() == original.remaining()
        original.step(misfit)
        restored.step(misfit)
    assert (restored.value, restored.finished) == (original.value, original.finished)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: StepScheduler([], 3), "at least one"),
        (lambda: StepScheduler([1, 2], [3]), "one for each"),
        (lambda: StepScheduler([1], 0), "at least 1"),
        (lambda: StageScheduler(band=BANDS[0]), "at least one scheduler"),
        (lambda: StageScheduler(band=StepScheduler(BANDS, 1), angles=30), "AngleBand"),
    ],
)
def test_a_malformed_schedule_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
