"""Leaving shots out of an inversion, to score it by."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.runtime.ranks import ALONE, Ranks


def split(records: Records, shots: object, ranks: Ranks = ALONE) -> tuple[Records, Records]:
    """The shots to invert, and those left out: a share, evenly spread, or a list of numbers."""
    numbers, total = records.survey.numbers, len(records)
    if isinstance(shots, float) and 0 < shots < 1:
        size = max(1, round(shots * total))
        out = [(2 * place + 1) * total // (2 * size) for place in range(size)]
    else:
        listed: Sequence[Any] = shots if isinstance(shots, list | tuple) else [shots]
        if not listed or any(type(number) is not int for number in listed):
            raise InputError(
                f"validation.shots is a share such as 0.1, or shot numbers such as [3,9], "
                f"not {shots!r}."
            )
        if unknown := set(listed) - set(numbers):
            raise InputError(
                f"validation.shots: there is no shot {min(unknown)}. The records' numbers run "
                f"from {min(numbers)} to {max(numbers)}."
            )
        out = [shot for shot, number in enumerate(numbers) if number in listed]
    if len(out) >= total:
        raise InputError("validation.shots leaves no shot to invert. Leave fewer out.")
    records = whole(records, ranks)
    return records.subset([shot for shot in range(total) if shot not in out]), records.subset(out)


def whole(records: Records, ranks: Ranks) -> Records:
    """A rank that modelled records holds only its own, and each part is shared out anew."""
    if ranks.size == 1 or not isinstance(records.traces, list):
        return records
    mine = ranks.share(range(len(records)))
    gathers = ranks.merge(lambda: {shot: records[shot] for shot in mine})
    return replace(records, traces=list(gathers.values()))
