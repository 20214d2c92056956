"""Released paths whose code now lives elsewhere. Configs and stored runs name them for ever."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_TASKS = ("compare", "inspect", "invert", "kernel", "migrate", "simulate", "slowness")
MOVED = {
    **{f"torchfwi.cli.{task}": "torchfwi.cli.tasks" for task in _TASKS},
    "torchfwi.cli.stages": "torchfwi.workflows.stages",
    "torchfwi.core.model": "torchfwi.models.grid",
    "torchfwi.core.neural": "torchfwi.models.neural",
    "torchfwi.optim.continuation": "torchfwi.schedules.continuation",
    "torchfwi.training.frequency_stages": "torchfwi.schedules.frequencies",
    "torchfwi.training.recipe": "torchfwi.schedules.first_arrivals",
    "torchfwi.training.reflection_stages": "torchfwi.schedules.reflection",
    "torchfwi.training.salt": "torchfwi.schedules.salt",
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(getattr, import_module(MOVED[module.__name__]))


def install() -> None:
    """Let each old module be imported. It then has the names of the new one."""
    sys.meta_path.append(_Aliases())
