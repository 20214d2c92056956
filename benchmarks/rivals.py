"""The angle filter against its fair rivals: ``python benchmarks/rivals.py inclusion marmousi ...``.

A case's runs differ only in their filter. They share the optimiser, the regularisation and the
schedule.
"""

from functools import partial

from common import IMAGES, main, measure_all, picture, summary_of
from low_frequencies import CASES, recipe

# Smoothing begins with three schedules, whose lengths differ by factors of two.
WIDTHS = (0.5, 1.0, 2.0)


def compare(case: str) -> None:
    """The best smoothing gets a neighbour on each side, and closer ones where it stands out."""
    given = recipe(case) if case in CASES else [f"experiment={case}"]

    def ratios(filters: dict[object, list[str]]) -> dict[object, float]:
        measure_all({f"{case}_{name}": [*given, *own] for name, own in filters.items()})
        return {name: summary_of(f"{case}_{name}")["error_ratio"] for name in filters}

    ours, widths, step = ratios({"angles": [], "none": ["filter=none"]}), set(WIDTHS), 2.0
    while True:
        smoothed = ratios({w: ["filter=smoothing", f"filter.width={w}"] for w in sorted(widths)})
        best = min(smoothed, key=smoothed.get)
        neighbours = {round(best / step, 2), round(best * step, 2)}
        if neighbours - widths and 0.125 < best < 8:
            widths |= neighbours
        elif step > 1.2 and min(smoothed.get(w, 0) for w in neighbours) > smoothed[best] + 0.05:
            step **= 0.5
        else:
            break
    print(case, *(f"{name}: {own:.3f}" for name, own in (ours | smoothed).items()), sep=" | ")
    if case == "inclusion":
        titles = {"none": "No filter", best: "The best smoothing", "angles": "The angle filter"}
        runs = {f"{own}: {(ours | smoothed)[n]:.2f}": f"{case}_{n}" for n, own in titles.items()}
        picture(IMAGES / "inclusion.png", 20.0, runs)


if __name__ == "__main__":
    cases = {name: partial(compare, name) for name in ("inclusion", *CASES, "gas_cloud")}
    for name, case in cases.items():
        case.__name__ = name
    main(*cases.values())
