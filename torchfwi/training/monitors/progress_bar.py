"""A progress bar."""

import sys
from collections import deque
from typing import Self

from tqdm import tqdm

from torchfwi.core.stage import Stage
from torchfwi.training.monitors.progress import Progress


class ProgressBar:
    """Shows the stage, the misfit and the time left. Use it as a context manager."""

    def __enter__(self) -> Self:
        self._bar = tqdm(
            bar_format="{n_fmt}/{total_fmt} |{bar:12}| {desc}",
            desc="starting",
            mininterval=0.1 if sys.stderr.isatty() else 10,
            miniters=1,
        )
        self._seconds = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=8)
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def __call__(self, progress: Progress) -> None:
        iteration = progress.iteration

        def work(stage: Stage) -> float:  # Cells and time steps both grow with frequency.
            return stage.band.high**progress.velocity.ndim

        # The pace of the latest iterations is the best guide to that of the next ones.
        spent = (
            iteration.seconds - self._seconds
            if self._recent
            else iteration.seconds / iteration.number
        )
        self._recent.append((spent, work(iteration.stage)))
        self._seconds = iteration.seconds
        pace = sum(seconds for seconds, _ in self._recent) / sum(done for _, done in self._recent)
        left = tqdm.format_interval(pace * sum(map(work, progress.remaining)))
        self._bar.total = iteration.number + len(progress.remaining)
        self._bar.desc = f"{iteration.stage} | misfit {iteration.misfit:.3g} | {left} left"
        self._bar.update(iteration.number - self._bar.n)
