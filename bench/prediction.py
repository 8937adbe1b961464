"""The share of held-out variance that each prior explains, beside cross-validated ridge and lasso.

The traits are the real ones, and others that are planted in the wheat's genotypes.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import spectral_gibbs as sg
from spectral_gibbs.sklearn import SpectralRegressor

from . import workloads
from .groups import plant
from .measure import hardware, print_table

FOLDS = 4


def traits(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    wheat, mice = (workloads.load(name, folder) for name in ("wheat", "mice"))
    yield "wheat, yield", wheat.X, wheat.y
    yield "mice, body mass index", mice.X, mice.y
    few, many = (plant(wheat.X, count, 0.5, seed=count)[1] for count in (5, 500))
    yield "5 planted effects", wheat.X, few
    yield "500 planted effects", wheat.X, many
    yield "both of those", wheat.X, few + many


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="as for bench.ess")
    warnings.simplefilter("ignore")
    short = {"num_chains": 2, "num_warmup": 100, "num_samples": 300}
    methods = {
        "`Horseshoe() + Ridge()`": SpectralRegressor(prior=sg.Horseshoe() + sg.Ridge(), **short),
        "`Horseshoe()`": SpectralRegressor(**short),
        "`RidgeCV`": make_pipeline(StandardScaler(), RidgeCV(np.geomspace(1, 1e7, 36))),
        "`LassoCV`": make_pipeline(StandardScaler(), LassoCV(eps=0.05, cv=3, tol=3e-3, alphas=15)),
    }
    rows = []
    for name, X, y in traits(parser.parse_args().data):
        folds = KFold(FOLDS, shuffle=True, random_state=1)
        errors = [y - cross_val_predict(method, X, y, cv=folds) for method in methods.values()]
        rows.append([name, *(f"{1 - np.mean(x**2) / y.var():.3f}" for x in errors)])
    print_table(["trait", *methods], rows)
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
