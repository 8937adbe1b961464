"""The scan, which composes the moves, and its schedule."""

from .scan import build_kernel, gibbs
from .schedule import Schedule, schedule

__all__ = ["Schedule", "build_kernel", "gibbs", "schedule"]
