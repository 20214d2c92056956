"""Two ranks as two machines, against one process: ``python benchmarks/machines.py``.

Each rank has its own ``torchrun`` and a network namespace of its own, and one virtual cable joins
the two. It needs Linux, with ``unshare`` and ``ip``. The machine's own network is left untouched.
"""

import shutil
import subprocess
import sys

from common import RUNS, load, run, summary_of

JOB = ["iterations.per_angle=2", "iterations.per_band=4", "device=cpu"]
# The arguments are Python, and then the job. The second machine is a child of the first.
TWO_MACHINES = """
set -e
python=$1; shift
rank() {
    number=$1; shift
    ip link set lo up
    ip address add 10.0.0.$((number + 1))/24 dev cable$number
    ip link set cable$number up
    GLOO_SOCKET_IFNAME=cable$number "$python" -m torch.distributed.run --nnodes=2 \
        --node-rank=$number --master-addr=10.0.0.1 -m torchfwi "$@"
}
export -f rank; export python
unshare --net bash -ec 'until ip link show cable1 >/dev/null 2>&1; do sleep 0.1; done
    rank 1 "$@"' second "$@" &
until [ "$(readlink /proc/$!/ns/net)" != "$(readlink /proc/self/ns/net)" ]; do sleep 0.1; done
ip link add cable0 type veth peer name cable1 netns $!
rank 0 "$@"
wait $!
"""


def main() -> None:
    alone = run("one_machine", *JOB)
    shutil.rmtree(folder := RUNS / "two_machines", ignore_errors=True)
    isolated = ["unshare", "--user", "--map-root-user", "--net", "bash", "-c", TWO_MACHINES]
    subprocess.run(
        [*isolated, "first", sys.executable, *JOB, f"hydra.run.dir='{folder}'"], check=True
    )
    one, two = (load(name, "model") for name in ("one_machine", "two_machines"))
    update = one - load("one_machine", "start")
    print(
        f"The error ratios are {alone['error_ratio']:.4f} and "
        f"{summary_of('two_machines')['error_ratio']:.4f}. The models differ by at most "
        f"{(two - one).abs().max():.2g} m/s, in an update of up to {update.abs().max():.0f} m/s."
    )


if __name__ == "__main__":
    main()
