"""The scan, which composes the moves, and its schedule."""

from .scan import KERNEL_DEFAULTS, build_kernel, check_options, gibbs
from .schedule import Schedule, schedule
from .start import init, start_at

__all__ = [
    "KERNEL_DEFAULTS",
    "Schedule",
    "build_kernel",
    "check_options",
    "gibbs",
    "init",
    "schedule",
    "start_at",
]
