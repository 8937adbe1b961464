"""How many rounds of cheap moves go with each decomposition, and on how many columns.

These depend on shapes and on the platform, never on a clock, so a seed fixes the draws.
"""

from .. import _platform
from .._design import BLOCK_SIZE, is_sharded
from .._models.model import Model
from ._focus import can_focus

FOCUSED_ROUNDS = 8
_LEAST_FOCUS = 192


def focus_size(model: Model) -> int | None:
    """The data can support fewer than n effects. None if a focus would save little."""
    n, p = model._design.shape
    if not (model._design.wide and can_focus(model)) or p < 2 * _LEAST_FOCUS:
        return None
    return max(min(3 * n // 4, p // 4), _LEAST_FOCUS)


def auto_sweeps(model: Model) -> int:
    """Effective samples per second are flat near the best count, so rough costs will do."""
    design, focus = model._design, focus_size(model)
    n, p = design.shape
    short = min(n, p)
    if design.wide and is_sharded(design):
        return 2  # Only τ moves in these rounds.
    if _platform.on_accelerator():
        return _clip(short // BLOCK_SIZE, 2, 8) // (2 if focus else 1)

    # Nanoseconds on one core.
    work = design.storage.product_cost
    gram = 0.0 if model._gram is not None else 0.033 * work * short
    decomposition = 0.25 * short**3 + gram + 500 * p
    if not design.wide:
        return _clip(0.7 * decomposition / (1e5 + 900 * p + p**2), 4, 32)

    def one_round(columns: int) -> float:
        return 1e5 + 200 * n + (350 + 2 * work / p) * columns

    decomposition *= 1.0 if model._slab is None else 1.5
    if focus is None:
        return _clip(0.7 * decomposition / one_round(p), 4, 32)
    return _clip(0.6 * decomposition / (one_round(p) + FOCUSED_ROUNDS * one_round(focus)), 2, 12)


def _clip(count: float, least: int, most: int) -> int:
    return min(max(round(count), least), most)
