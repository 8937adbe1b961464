"""Bayesian sparse regression by spectral collapsed Gibbs sampling, in JAX.

Examples:
    Those of every function go on from this one.

    >>> import jax
    >>> import numpy as np
    >>> import pandas as pd
    >>> import spectral_gibbs as sg
    >>> from spectral_gibbs import kernels as K
    >>> jax.config.update("jax_enable_x64", True)  # The kernels need it, and `fit` does not.
    >>> rng, key = np.random.default_rng(0), jax.random.key(0)
    >>> X = rng.normal(size=(50, 8))
    >>> y = 3 * X[:, 0] + rng.normal(size=50)
    >>> model = sg.linear_regression(X, y)
    >>> state = sg.init({"beta": 0.1}, model, key)
"""

from . import _former_names, gwas, kernels, random
from ._data import code_matrix
from ._fit import Fit, SamplingWarning, TreatmentFit, fit, fit_treatment, load
from ._models.build import (
    cox_regression,
    linear_regression,
    logistic_regression,
    negative_binomial_regression,
    ordinal_regression,
    poisson_regression,
    probit_regression,
    regression,
    student_t_regression,
)
from ._models.families.base import Family
from ._models.model import Model
from ._models.priors.base import LocalPrior
from ._models.priors.beta_prime import BetaPrime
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
from ._models.priors.ridge import Ridge
from ._values.checks import InputWarning
from .kernels._core import GibbsInfo, GibbsState, Status
from .kernels._scans import build_kernel, gibbs, init

__version__ = "0.2.0"

__all__ = [
    "BetaPrime",
    "Bridge",
    "Family",
    "Fit",
    "Fixed",
    "GibbsInfo",
    "GibbsState",
    "GlobalPrior",
    "HalfCauchy",
    "HalfStudentT",
    "Horseshoe",
    "InputWarning",
    "LocalPrior",
    "LogNormal",
    "Model",
    "Ridge",
    "SamplingWarning",
    "Status",
    "TreatmentFit",
    "Uniform",
    "build_kernel",
    "code_matrix",
    "cox_regression",
    "fit",
    "fit_treatment",
    "gibbs",
    "gwas",
    "init",
    "kernels",
    "linear_regression",
    "load",
    "logistic_regression",
    "negative_binomial_regression",
    "ordinal_regression",
    "poisson_regression",
    "probit_regression",
    "random",
    "regression",
    "student_t_regression",
]
