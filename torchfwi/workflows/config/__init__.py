"""The first step of a job: from choices and keys to a typed `Config`.

`presets` says which options are chosen and merges their files into a `Composition`. `resolve`
checks that, and types it. Only `resolve` and `schema` need PyTorch.
"""
