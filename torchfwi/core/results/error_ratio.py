"""How far a result has come from its start towards a known truth."""

from torch import Tensor

from torchfwi.core.parameters.fields import Fields


def error_ratio(result: Tensor, start: Tensor, truth: Tensor) -> float | None:
    """``|result - truth| / |start - truth|``: 1 is no progress. None if the start is true."""
    initial = float((start - truth).double().norm())
    wrong = initial > 1e-6 * float(truth.double().norm())  # By more than its rounding.
    return float((result - truth).double().norm()) / initial if wrong else None


def error_ratios(result: Fields, start: Fields, truth: Fields) -> dict[str, float]:
    """That of each field that the truth has, and that the start has wrong."""
    ratios = {name: error_ratio(result[name], start[name], true) for name, true in truth.items()}
    return {name: ratio for name, ratio in ratios.items() if ratio is not None}
