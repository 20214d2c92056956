"""The command of the checkout in the working folder, with a clock on Deepwave's kernels.

Its last line is the CPU seconds in them, and the CPU and wall seconds since the imports ended.
"""

import gc
import json
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path.cwd()))
gc.set_threshold(50_000, 5, 5)  # As the command has it while it imports.
import_module(
    "torchfwi.cli.tasks" if Path("torchfwi/cli/tasks.py").exists() else "torchfwi.cli.invert"
)
main, engine = import_module("torchfwi.cli.main").main, import_module("deepwave._engine")

run_loop, calls = engine.run_backend_loop, []


def clocked_loop(*arguments: Any, call: Callable[..., Any], **options: Any) -> Any:
    def clocked(*values: Any) -> Any:
        began = time.thread_time()
        result = call(*values)
        spent[0] += time.thread_time() - began
        return result

    calls.append(spent := [0.0])
    return run_loop(*arguments, call=clocked, **options)


if __name__ == "__main__":
    engine.run_backend_loop = clocked_loop
    cpu, wall = time.process_time(), time.perf_counter()
    main()
    spans = {"cpu": time.process_time() - cpu, "working": time.perf_counter() - wall}
    print(json.dumps(spans | {"kernels": sum(spent for (spent,) in calls)}))
