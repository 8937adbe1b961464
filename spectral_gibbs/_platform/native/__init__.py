"""The compiled CPU primitives: building them, loading them and calling them."""

from .library import call, is_usable, obstacle

__all__ = ["call", "is_usable", "obstacle"]
