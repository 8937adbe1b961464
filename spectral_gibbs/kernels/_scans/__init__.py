"""Put the moves together into a scan, and find where a chain starts.

`selection` chooses the default scan from the data, and `rounds` has the sequences that it repeats.
"""

from .build import KERNEL_DEFAULTS, build_kernel, check_options, gibbs
from .rounds import focused_rounds
from .selection import default_scan
from .start import init, read_extra, start_at
from .structure import structure
