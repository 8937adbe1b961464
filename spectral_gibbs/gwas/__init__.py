"""Polygenic scores and heritability from GWAS summary statistics and an LD reference panel.

Reading files needs the `gwas` extra.
"""

from ._fit import fit
from ._linkage import Linkage
from ._reading import read
from ._regression import summary_regression
from ._result import Fit

__all__ = ["Fit", "Linkage", "fit", "read", "summary_regression"]
