"""How many rounds of cheap moves go with each decomposition.

The count depends on shapes and on the platform, never on a clock, so a seed fixes the draws.
"""

from .. import _platform
from .._design import BLOCK_SIZE, is_sharded
from .._models.model import Model


def auto_sweeps(model: Model) -> int:
    """Effective samples per second are flat near the best count, so rough costs will do."""
    design = model._design
    n, p = design.shape
    short = min(n, p)
    if design.wide and is_sharded(design):
        return 2  # Only τ moves in these rounds.
    if _platform.on_accelerator():
        return min(max(short // BLOCK_SIZE, 2), 8)

    # Nanoseconds on one core. A sparse entry costs several dense ones.
    entries = design.storage.num_entries
    entries *= 1 if entries == design.storage.shape[0] * design.storage.shape[1] else 8
    gram = 0.0 if model._gram is not None else 0.033 * entries * short
    decomposition = 0.25 * short**3 + gram + 500 * p
    if design.wide:
        decomposition *= 1.0 if model._slab is None else 1.5
        one_round = 1e5 + 350 * p + 200 * n + 2 * entries
    else:
        one_round = 1e5 + 900 * p + p**2
    return min(max(round(0.7 * decomposition / one_round), 4), 32)
