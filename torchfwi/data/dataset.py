"""Shots for a `torch.utils.data.DataLoader`."""

import torch.nn.functional as F
from torch import Tensor
from torch.utils.data import Dataset

from torchfwi.core.public import public
from torchfwi.core.records import Records


@public
class ShotDataset(Dataset[tuple[int, Tensor]]):
    """Each item is a shot's index and its ``[receiver, time]`` traces, read when it is asked for.

    Short gathers end in rows of zeros, so that shots stack. A batch's indices are the ``shots``
    that `Propagator` takes, and its traces have the shape that comes back.

    Args:
        records: The shot records, in memory or on disk.

    >>> import torch
    >>> from torchfwi import Survey
    >>> survey = Survey([[5, 0], [5, 90]], [[[5, 30]], [[5, 30], [5, 60]]])
    >>> records = Records(survey, [torch.ones(1, 50), torch.ones(2, 50)], dt=0.004)
    >>> shots, traces = next(iter(torch.utils.data.DataLoader(ShotDataset(records), batch_size=2)))
    >>> shots.tolist(), traces.shape
    ([0, 1], torch.Size([2, 2, 50]))
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        self._rows = max(map(len, records.survey.receivers))

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, index: int) -> tuple[int, Tensor]:
        traces = self.records[index]
        return int(index) % len(self), F.pad(traces, (0, 0, 0, self._rows - len(traces)))
