"""One look at the data, in NumPy, when a model is built. It steers the moves, never their law."""

from .stiffness import FEW_DIRECTIONS
from .survey import Hints, Survey, survey

__all__ = ["FEW_DIRECTIONS", "Hints", "Survey", "survey"]
