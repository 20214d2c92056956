"""``make benchmark``: torchfwi against its peers, which take turns on the same problem."""

import json
import os
import socket
import statistics
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import contenders
import race
from common import measure, medians
from peers import own, references
from peers.cases import CASES, DT, SHOTS, WAVELET, Case
from peers.tuning import tune

from torchfwi.io.segy.writing import write_records
from torchfwi.synthetic.records import simulate

REPEATS, CORES, QUICK = 3, 2, 3.0
PEERS = {"own": "torchfwi", "autograd": "Deepwave", "stencils": "Devito", "taped": "sweep-solver"}


def prepare(case: Case) -> dict[str, dict[str, float]]:
    """The reference, the records and each contender's settings. They are made once."""
    references.prepare(case)
    truth = case.models[1]
    others = own.other_fields(case, truth) | {"physics": case.physics}
    for shots in (SHOTS, 10 * SHOTS):
        if not (file := case.folder / f"{shots}.sgy").exists():
            settings = {"duration": case.duration, "dt": DT, "tolerance": 0.5} | others
            write_records(
                file, simulate(truth[0], case.grid, case.survey(shots), WAVELET, **settings)
            )
    return tune(case)


class Worker:
    """A contender's processes: one, or one for each rank."""

    def __init__(
        self, case: Case, name: str, threads: int = CORES, ranks: int = 1, **options: Any
    ) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            group = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(probe.getsockname()[1])}
        settings = {
            "OMP_NUM_THREADS": str(threads),
            "WORLD_SIZE": str(ranks),
            "PYTHONWARNINGS": "ignore",
        }
        command = [sys.executable, contenders.__file__, case.name, name]
        command.append(json.dumps(options | {"ranks": ranks > 1}))
        self._processes = [
            subprocess.Popen(
                command,
                env=os.environ | group | settings | {"RANK": str(rank)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for rank in range(ranks)
        ]
        self.shots, self.seconds = options.get("shots", SHOTS), []
        self.turn()  # Warms it up.
        self.seconds_a_turn = self.seconds.pop()

    def turn(self) -> None:
        for process in self._processes:
            print(file=process.stdin, flush=True)
        self.seconds.append(max(json.loads(p.stdout.readline()) for p in self._processes))

    def finish(self) -> dict[str, Any]:
        for process in self._processes:
            process.stdin.close()
        reports = [json.loads(process.stdout.readline()) for process in self._processes]
        return reports[0] | {"shot": statistics.median(self.seconds) / self.shots}


def contenders_of(case: Case, best: dict[str, dict[str, float]]) -> dict[str, Worker]:
    many = {"shots": 10 * SHOTS}
    workers = {
        PEERS[peer]: Worker(case, "tuned", peer=peer, choices=choices)
        for peer, choices in best.items()
    }
    workers["limit"] = Worker(case, "limit", **best["own"])
    workers["objective"] = Worker(case, "objective")
    workers["objective, ten times the shots"] = Worker(case, "objective", **many)
    if not case.elastic:
        workers["objective, one thread"] = Worker(case, "objective", threads=1)
        workers["objective, two ranks"] = Worker(case, "objective", threads=1, ranks=2)
    return workers


def timed(workers: dict[str, Worker]) -> dict[str, dict[str, Any]]:
    for _ in range(REPEATS):
        # Short turns are the noisiest, so they get more.
        quick = [worker for worker in workers.values() if worker.seconds_a_turn < QUICK]
        for worker in [*workers.values(), *(4 * quick)]:
            worker.turn()
    return {name: worker.finish() for name, worker in workers.items()}


def gradients(case: Case) -> None:
    # Its memory would count towards later runs'. A forked process would hang in OpenMP.
    with ProcessPoolExecutor(1, get_context("spawn")) as apart:
        best = apart.submit(prepare, case).result()
    plan = own.solver(case, **best["own"]).plan
    print(f"{case.name}: {best}; torchfwi has {plan}")
    results = timed(contenders_of(case, best))
    print("| Contender | s a shot | Over torchfwi's | Error | Above imports | Peak memory |")
    for name, row in results.items():
        ratio = row["shot"] / results["torchfwi"]["shot"]
        error = "" if row["error"] is None else f"{row['error']:.2%}"
        memory = f"{row['above']:.0f} MB | {row['peak']:.0f} MB"
        print(f"| {name} | {row['shot']:.3f} | {ratio:.2f} | {error} | {memory} |", flush=True)
    updates = 2 * plan.most_cells * plan.steps
    rate = updates / results["limit"]["shot"]
    print(f"The limit is {updates:.3g} node updates a shot, at {rate:.3g} a second.")


def main() -> None:
    os.environ["DEVITO_LOGGING"] = "ERROR"
    for case in CASES.values():
        gradients(case)
    command = [Path(sys.executable).with_name("torchfwi"), "--help"]
    seconds = medians({"help": lambda: subprocess.run(command, capture_output=True, check=True)}, 3)
    print(f"torchfwi --help: {seconds['help']:.2f} s")
    if "gradients" in sys.argv[1:]:
        return
    if "TORCHFWI_TEST_DATA" in os.environ:
        ratio = race.seconds_to_target(race.RECIPES[0]) / race.seconds_to_target()
        print(f"The script takes {ratio:.2f} times torchfwi's time to reach {race.TARGET}.")
    measure("lens_3d", "experiment=lens_3d")


if __name__ == "__main__":
    main()
