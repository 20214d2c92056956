"""Random mini-batches of shots."""

import math
from itertools import pairwise
from typing import Literal

import numpy as np

from torchfwi.core.errors import InputError, count

BatchSize = int | Literal["auto", "few"] | None

# An automatic batch has about this share of the shots, in a survey with at least so many.
SHARE, FEWEST_SHOTS = 0.2, 12
# It is kept for this many iterations, since a line search pays one gradient for each change.
KEPT = 4
# Up to so many shots, a stage of 50 batches of two takes each of them six times or more.
SMALL_SURVEY = 16
# A larger batch moves on by a shot in each stretch. Shots are dealt to the ranks in turn, so a
# strictly regular batch could fall to one rank alone.
MOST_REGULAR = 8


class Batches:
    """Each epoch deals the shots out afresh. A batch depends only on its iteration and seed.

    An automatic batch takes one shot from each stretch of the survey, so it lights all the model.

    Attributes:
        size: The shots in a batch.
        kept: The iterations for which each is kept.
    """

    def __init__(self, shots: int, size: BatchSize, seed: int) -> None:
        self._shots, self._seed = shots, count("batch.seed", seed, 0, 2**32 - 1)
        self._spread = size == "auto"
        if self._spread:  # An even number keeps two cores busy.
            size = 2 * math.ceil(SHARE * shots / 2) if shots >= FEWEST_SHOTS else None
        elif size == "few":
            size = 2 if shots <= SMALL_SURVEY else 4
        elif isinstance(size, str):
            raise InputError(f"the batch's size is a number, few, auto or null, not {size!r}.")
        self.size = shots if size is None else min(shots, count("the batch's size", size))
        self.kept = KEPT if self._spread else 1

    def __bool__(self) -> bool:
        return self.size < self._shots

    def __getitem__(self, iteration: int) -> list[int] | None:
        """The shots of an iteration, which counts from 0. None is all of them."""
        if not self:
            return None
        epoch, place = divmod(iteration // self.kept, self._shots // self.size)
        # NumPy keeps this generator's stream from release to release.
        random = np.random.RandomState([self._seed, epoch])
        if not self._spread:
            return sorted(
                random.permutation(self._shots)[place * self.size :][: self.size].tolist()
            )
        edges = [self._shots * stretch // self.size for stretch in range(self.size + 1)]
        turns = self._shots // self.size
        turn = random.permutation(turns)[place] + random.random_sample()
        drift = self.size > MOST_REGULAR
        return [
            first + int((turn + drift * stretch) % turns / turns * (last - first))
            for stretch, (first, last) in enumerate(pairwise(edges))
        ]
