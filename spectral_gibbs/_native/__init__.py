"""The compiled CPU primitives: building them, loading them and calling them."""

from .library import call, obstacle

__all__ = ["call", "obstacle"]
