"""Checkpoints that are paced by time."""

from types import SimpleNamespace

import pytest
import torch

from torchfwi.workflows.runs import keeper


def test_quick_iterations_are_not_all_written_but_the_last_one_is(tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "SHARE", 1e-9)
    done = []

    def stored():
        return torch.load(tmp_path / "checkpoint.pt")["done"]

    with (
        pytest.raises(KeyboardInterrupt),
        keeper.Keeper(tmp_path, lambda: {"done": len(done)}) as keep,
    ):
        for number in range(5):
            done.append(number)
            keep(SimpleNamespace(parameters={"velocity": torch.full((2, 2), 1500.0 + number)}))
        assert stored() == 1
        raise KeyboardInterrupt
    assert stored() == 5
