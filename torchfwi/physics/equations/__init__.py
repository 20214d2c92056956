"""The wave equations, one to a file. Importing a file lists its equation, fields and forms."""

from importlib import import_module
from pkgutil import iter_modules

# The scalar equation comes first, since it declares the velocity.
for _name in ("scalar", "variable_density", *(module.name for module in iter_modules(__path__))):
    import_module(f"{__name__}.{_name}")
