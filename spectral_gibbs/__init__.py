"""Bayesian sparse regression by spectral collapsed Gibbs sampling, in JAX."""

from . import kernels, random
from ._models.build import (
    linear_regression,
    logistic_regression,
    negative_binomial_regression,
    regression,
    student_t_regression,
)
from ._models.families.base import Family
from ._models.model import Model
from ._models.priors.base import LocalPrior
from ._models.priors.bridge import Bridge
from ._models.priors.global_scale import (
    Fixed,
    GlobalPrior,
    HalfCauchy,
    HalfStudentT,
    LogNormal,
    Uniform,
)
from ._models.priors.horseshoe import Horseshoe
from .kernels._scan import build_kernel, gibbs
from .kernels._state import GibbsInfo, GibbsState, init
from .kernels._status import Status
