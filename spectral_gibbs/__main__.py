"""A demonstration: fit simulated sparse data, and print the estimates beside the truth."""

import numpy as np

from . import fit


def main() -> None:
    rng = np.random.default_rng(0)
    n, p = 100, 300
    beta = np.zeros(p)
    beta[:6] = 3.0, -2.5, 2.0, -1.5, 1.0, -0.75
    X = rng.normal(size=(n, p))
    y = 1.0 + X @ beta + rng.normal(size=n)

    summary = fit(X, y, family="linear", num_samples=500).summary(top=10)
    truth = {"intercept": 1.0, "sigma": 1.0} | {f"beta[{j}]": beta[j] for j in range(p)}
    summary.insert(0, "truth", [truth.get(name, np.nan) for name in summary.index])
    print(summary)


if __name__ == "__main__":
    main()
