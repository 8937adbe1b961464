"""One look at the data, in NumPy, when a model is built. It steers the moves, never their law."""

from .anchor import Anchor
from .stiffness import FEW_DIRECTIONS
from .survey import Hints, Survey, is_at_hand, survey

__all__ = ["FEW_DIRECTIONS", "Anchor", "Hints", "Survey", "is_at_hand", "survey"]
