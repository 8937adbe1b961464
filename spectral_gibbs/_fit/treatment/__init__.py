"""A treatment's effect among shrunk confounders, from two fits. See docs/method.md."""

from .one_call import fit_treatment
from .result import TreatmentFit
