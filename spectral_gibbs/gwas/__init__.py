"""Polygenic scores, fine-mapping and heritability from GWAS summary statistics and an LD panel.

Reading files needs the `gwas` extra.
"""

from ._fit import fit
from ._joint import JointFit, fit_jointly
from ._linkage import Linkage
from ._loading import load
from ._reading import read
from ._regression import summary_regression
from ._result import Fit

__all__ = ["Fit", "JointFit", "Linkage", "fit", "fit_jointly", "load", "read", "summary_regression"]
