"""A whole scan from its options, and where a chain starts."""

from .build import KERNEL_DEFAULTS, build_kernel, check_options, gibbs
from .rounds import focused_rounds
from .selection import default_scan
from .start import init, start_at
from .structure import structure
