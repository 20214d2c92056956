"""SH lines: ``python benchmarks/sh.py real halves trench``."""

import shutil

import surveys
from common import IMAGES, RUNS, main, measure, measure_all
from land import window_ratio
from trust import agreement

SHOTS = list(range(3, 118, 6))


def real() -> None:
    summary = measure("sh_line", *surveys.sh_line(), "validation.shots=0.15")
    print(f"Q {summary['q']}, {summary['validation']}")
    shutil.copy(RUNS / "sh_line" / "section.png", IMAGES / "sh.png")


def halves() -> None:
    """From alternate shots, each with its own start."""
    runs = {f"sh_half_{n}": [*surveys.sh_line(), f"validation.shots={SHOTS[n::2]}"] for n in (0, 1)}
    measure_all(runs)
    print("S difference, and the region's size:", agreement(list(runs), "shear_velocity"))


def trench() -> None:
    """With no start. The ratio is against the elastic trench's given start."""
    measure("sh_trench", *surveys.sh_trench())
    print(f"S in the window {window_ratio('sh_trench'):.3f}")


if __name__ == "__main__":
    main(real, halves, trench)
