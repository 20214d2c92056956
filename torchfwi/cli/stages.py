"""The path at which stored configs name ``schedule=stages``."""

from torchfwi.workflows.stages import listed

__all__ = ["listed"]
