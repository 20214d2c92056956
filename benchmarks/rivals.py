"""The angle filter against its fair rivals: ``python benchmarks/rivals.py inclusion marmousi ...``.

A case's runs differ only in their filter. They share the optimiser, the regularisation and the
schedule, and each takes one core.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import main, measure, picture
from low_frequencies import CASES, files

# Smoothing gets three schedules, whose lengths differ by factors of two.
FILTERS = {"angles": [], "none": ["filter=none"]} | {
    f"smoothing_{width}": ["filter=smoothing", f"filter.width={width}"] for width in (0.5, 1, 2)
}


def compare(case: str) -> None:
    built_in = case not in CASES
    given = [f"experiment={case}"] if built_in else ["experiment=no_low_frequencies", *files(case)]

    def ratio(name: str) -> float:
        return measure(f"rivals_{case}_{name}", *given, *FILTERS[name])["error_ratio"]

    os.environ["OMP_NUM_THREADS"] = "1"
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        ratios = dict(zip(FILTERS, pool.map(ratio, FILTERS), strict=True))
    if case == "inclusion":
        best = min((name for name in ratios if name.startswith("smoothing")), key=ratios.get)
        titles = {"none": "No filter", best: "The best smoothing", "angles": "The angle filter"}
        runs = {
            f"{own}: error ratio {ratios[n]:.2f}": f"rivals_{case}_{n}" for n, own in titles.items()
        }
        picture(case, 20.0, runs)


if __name__ == "__main__":
    cases = {name: partial(compare, name) for name in ("inclusion", *CASES, "gas_cloud")}
    for name, case in cases.items():
        case.__name__ = name
    main(*cases.values())
