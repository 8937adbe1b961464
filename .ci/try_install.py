"""Run this outside a clone. It fails unless the installed package fits, with its native loops."""

import warnings
from pathlib import Path

import numpy as np

import spectral_gibbs as sg
from spectral_gibbs._platform.native import library, recipe

if cause := library.obstacle():
    raise SystemExit(f"The native loops cannot run: {cause}")
built = {int(path.stem[-1]) for path in Path(library.__file__).parent.glob("level*.so")}
if built != set(recipe.LEVELS):
    raise SystemExit(f"It has the levels {built}, and should have {set(recipe.LEVELS)}.")

warnings.simplefilter("error", sg.SamplingWarning)
rng = np.random.default_rng(0)
X = rng.binomial(2, 0.3, (300, 500))
f = 2 * (X[:, 0] - X[:, 1])
for family, y in (("linear", rng.normal(f)), ("logistic", rng.logistic(f) > 0)):
    if (found := sg.fit(X, y, family=family, progress=False).select()) != [0, 1]:
        raise SystemExit(f"A {family} fit found the columns {found}, and should find 0 and 1.")
print(f"{Path(sg.__file__).parent} works.")
