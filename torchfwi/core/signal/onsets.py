"""When a trace grows strong. Noise and precursors, which upset a first break, leave that alone."""

import numpy as np
from numpy.typing import NDArray


def strong_onsets(traces: NDArray[np.floating], share: float) -> NDArray[np.intp]:
    """The sample at which each of ``[trace, time]`` first reaches this share of its peak."""
    sizes = np.abs(traces - np.median(traces, axis=1, keepdims=True))
    return (sizes >= share * sizes.max(1, keepdims=True, initial=0)).argmax(1)
