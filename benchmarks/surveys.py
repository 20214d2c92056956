"""The keys that invert each public survey: its paths, and what its files do not state."""

from pathlib import Path

import numpy as np
from common import RUNS, public_data
from sh_survey import write_line

MARMOUSI2_RECORDS = {"streamer": ["streamer"], "cable": ["cable_p", "cable_vx", "cable_vz"]}
SODA_SHOTS = list(range(1001, 1048, 2))
SODA_LEFT_OUT = SODA_SHOTS[2::6]


def elastic_models(folder: Path) -> list[str]:
    return [
        f"{key}.{field}='{folder}/{role}_{wave}.npy'"
        for key, role in (("start", "start"), ("truth", "true"))
        for field, wave in (("path", "vp"), ("shear_velocity", "vs"))
    ]


def at_sea(folder: Path, records: list[str]) -> list[str]:
    paths = ",".join(f"'{folder}/{file}.sgy'" for file in records)
    line = ["environment=marine", f"data.path=[{paths}]"]
    return [*line, "start.spacing=20", *elastic_models(folder)]


def marmousi2_survey() -> list[str]:
    folder = public_data() / "marmousi2_survey"
    files = {
        "data": "shots.sgy",
        "wavelet": "wavelet.txt",
        "start": "start.npy",
        "truth": "true.npy",
    }
    paths = [f"{key}.path='{folder / file}'" for key, file in files.items()]
    return ["experiment=survey", "start.spacing=20", "start.fixed_depth=460", *paths]


def marmousi2_elastic(survey: str) -> list[str]:
    folder = public_data() / "marmousi2_elastic"
    return [*at_sea(folder, MARMOUSI2_RECORDS[survey]), "start.fixed_depth=460"]


def shelf() -> list[str]:
    return [*at_sea(public_data() / "shelf", ["streamer"]), "start.fixed_depth=140"]


def trench() -> list[str]:
    folder = public_data() / "land_trench"
    line = ["environment=land", f"data.path='{folder}/shots.sgy'"]
    return [*line, "start.spacing=0.5", *elastic_models(folder)]


def sh_line() -> list[str]:
    folder = public_data() / "sh_line"
    tables = [f"data.{own}='{folder}/{own}.csv'" for own in ("sources", "receivers")]
    line = [f"data.path='{folder}/shots'", *tables, "data.spreading_correction=true"]
    return ["environment=land", "data.components=vy", *line]


def sh_trench() -> list[str]:
    """Without a start. Its records are made on first use, which takes a few minutes."""
    folder, path = public_data() / "land_trench", RUNS / "sh_trench.sgy"
    if not path.exists():
        write_line(path, *(np.load(folder / f"true_{own}.npy") for own in ("vs", "rho", "qs")))
    return ["environment=land", "data.components=vy", f"data.path='{path}'"]


def soda_lakes(left_out: list[int] = SODA_LEFT_OUT) -> list[str]:
    folder = public_data() / "soda_lakes"
    tables = [f"data.{own}='{folder}/{own}.csv'" for own in ("sources", "receivers")]
    line = [f"data.path='{folder}/shots'", *tables, "data.spreading_correction=true"]
    return ["environment=land", *line, f"validation.shots={left_out}"]
