"""A whole scan from its options, and where a chain starts."""

from .scan import KERNEL_DEFAULTS, build_kernel, check_options, gibbs
from .start import init, start_at

__all__ = [
    "KERNEL_DEFAULTS",
    "build_kernel",
    "check_options",
    "gibbs",
    "init",
    "start_at",
]
