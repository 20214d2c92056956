"""What faults cost, and what the screening does to good traces.

Run ``python benchmarks/faults.py table others good_traces``.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from common import main, public_data
from torch import Tensor

import torchfwi as fwi
from torchfwi.core.signal.fourier import delayed
from torchfwi.data.screening.survey import screen

GRID, DT = fwi.Grid((32, 90), 25.0), 0.004
DEPTH, ACROSS = GRID.depths(), GRID.coordinates(1)
START = (1800 + 0.9 * DEPTH).expand(GRID.shape).float()
TRUTH = START * (1 - 0.08 * torch.exp(-(((DEPTH - 330) / 110) ** 2) - ((ACROSS - 1100) / 260) ** 2))
SURVEY = fwi.Survey(
    [[25.0, x] for x in (215.0, 810.0, 1405.0, 2000.0)],
    [[[25.0, 40.0 + 50 * n] for n in range(44)]] * 4,
)
RICKER = fwi.Wavelet.ricker(6.0, DT)


def klauder(delay: float = 0.0) -> fwi.Wavelet:
    """The autocorrelation of a tapered sweep of 3 to 12 Hz."""
    times = DT * np.arange(1500)
    taper = np.sin(np.pi / 2 * (np.minimum(times, times[-1] - times) / 0.4).clip(max=1)) ** 2
    sweep = taper * np.sin(2 * np.pi * (3 * times + 0.75 * times**2))
    return fwi.Wavelet(np.correlate(sweep, sweep, "full")[1374:1625], DT, delay - 0.5)


def modelled(wavelet: fwi.Wavelet) -> fwi.Records:
    keys = {"spacing": 25, "duration": 2.2, "dt": DT, "verbose": False}
    return fwi.simulate(TRUTH.float(), SURVEY, wavelet=wavelet, **keys).records


def spoilt(records: fwi.Records, fault: Callable[[Tensor], object]) -> fwi.Records:
    """``fault`` changes ``[shot, receiver, time]`` in place."""
    fault(traces := torch.stack([records[shot] for shot in range(len(records))]))
    return replace(records, traces=traces)


def clip(traces: Tensor, level: Tensor) -> None:
    traces.copy_(traces.minimum(level).maximum(-level))


TABLE: dict[str, Callable[[Tensor], object]] = {
    "Clean": lambda t: None,
    "One reversed geophone": lambda t: t[:, 17].neg_(),
    "One spike": lambda t: t[1, 30, 200].add_(20 * t.abs().max()),
    "One shot 72 ms early": lambda t: t[2].copy_(t[2].roll(-18, 1)),
    "Clipped at 15%": lambda t: clip(t, 0.15 * t.abs().max()),
}
OTHERS: dict[str, Callable[[Tensor], object]] = {
    "Eight reversed geophones in a row": lambda t: t[:, 30:38].neg_(),
    "One shot reversed": lambda t: t[0].neg_(),
    "A burst of five samples": lambda t: t[0, 9, 300:305].add_(3 * t.abs().max()),
    "A spike on every trace of a shot": lambda t: t[3, :, 120].add_(t.abs().max()),
    "The first shot 10 ms late": lambda t: t[0].copy_(torch.tensor(delayed(t[0].numpy(), 2.5))),
    "Clipped at 5%": lambda t: clip(t, 0.05 * t.abs().max()),
    "Each trace clipped at 40% of its peak": lambda t: clip(t, 0.4 * t.abs().amax(2, True)),
    "One shot of noise alone": lambda t: t[1].normal_(0, 0.02 * float(t.abs().max())),
    "One constant trace": lambda t: t[:, 5].fill_(float(t.abs().max())),
    "One geophone ten times too loud": lambda t: t[:, 22].mul_(10),
}


def invert(name: str, records: fwi.Records, wavelet: fwi.Wavelet) -> None:
    keys = {"wavelet": wavelet, "truth": TRUTH.float(), "spacing": 25, "verbose": False}
    summary = fwi.invert(records, START, **keys).summary
    print(f"| {name} | {summary['error_ratio']:.3f} | {summary['faults']} |", flush=True)


def table() -> None:
    clean = modelled(RICKER)
    for name, fault in TABLE.items():
        invert(name, spoilt(clean, fault), RICKER)
    for name, delay in (("A zero-phase wavelet", 0.0), ("That wavelet, 0.5 s later", 0.5)):
        invert(name, modelled(klauder(delay)), klauder(delay))


def others() -> None:
    clean = modelled(RICKER)
    for name, fault in OTHERS.items():
        torch.manual_seed(0)
        invert(name, spoilt(clean, fault), RICKER)


def good_traces() -> None:
    """The share of each survey's traces that the screening changes, by fault."""
    data, elastic = public_data(), public_data() / "marmousi2_elastic"
    soda, line = data / "soda_lakes", data / "refraction_line"
    surveys = {
        "Marmousi2": fwi.read_records(data / "marmousi2_survey" / "shots.sgy"),
        "Streamer": fwi.read_records(elastic / "streamer.sgy"),
        "Cable": fwi.read_records([elastic / f"cable_{name}.sgy" for name in ("p", "vx", "vz")]),
        "Shelf": fwi.read_records(data / "shelf" / "streamer.sgy"),
        "Trench": fwi.read_records(data / "land_trench" / "shots.sgy", components="vz"),
        "Coarse line": fwi.read_records(data / "coarse_line" / "shots"),
    }
    for name, folder, receivers in (("Soda Lakes", soda, "csv"), ("Refraction line", line, "geo")):
        tables = {"sources": folder / "sources.csv", "receivers": folder / f"receivers.{receivers}"}
        surveys[name] = fwi.read_records(folder / "shots", **tables)
    clean = surveys["Marmousi2"]
    for decibels in (20, 5):
        noise = float(clean[0].square().mean().sqrt()) / 10 ** (decibels / 20)
        torch.manual_seed(0)
        noisy = spoilt(clean, lambda t, noise=noise: t.add_(noise * torch.randn_like(t)))
        surveys[f"Marmousi2 at {decibels} dB"] = noisy
    for name, records in surveys.items():
        bad, total = screen(records).bad_traces, sum(map(len, records.survey.receivers))
        share = len({trace[:2] for trace in bad}) / total
        print(f"| {name} | {share:.2%} | {dict(Counter(trace.fault for trace in bad))} |")


if __name__ == "__main__":
    main(table, others, good_traces)
