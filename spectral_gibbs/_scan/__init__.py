"""The scan, which composes the moves, and its schedule."""

from .scan import build_kernel, check_options, gibbs
from .schedule import Schedule, schedule
from .start import init

__all__ = ["Schedule", "build_kernel", "check_options", "gibbs", "init", "schedule"]
