"""The paper's scan in NumPy and SciPy, for a horseshoe regression with a flat intercept.

It shares no code with the library. It takes Gram matrices by `syrk` (or SciPy's sparse product),
one `eigh` a scan, and Pólya–Gamma draws from `polyagamma`. With a slab, τ takes a collapsed
Metropolis step, since v is then not linear in τ².
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from polyagamma import random_polyagamma
from scipy import linalg, sparse

from .workloads import Workload

PANEL = 2048


@dataclass
class Chain:
    rng: np.random.Generator
    tau: float
    local: np.ndarray
    beta: np.ndarray
    intercept: float = 0.0
    log_step: float = -0.7
    adapted: int = 0


@dataclass
class Solved:
    """For M = W⁻¹ + X diag(v) Xᵀ and Z = [z, 1]: log|M| and ZᵀM⁻¹Z, at one τ or many."""

    log_det: Any
    zz: Any
    z1: Any
    ones: Any


# Given the intercept, σ and τ, draws β.
Drawer = Callable[[float, float, float], np.ndarray]


class Baseline:
    def __init__(self, workload: Workload) -> None:
        X = workload.standardized()
        self.n, self.p = X.shape
        self.y, self.slab = workload.y, workload.slab
        self.tau_scale, self.tau_df = workload.tau_scale, workload.tau_df
        self.linear, self.wide = workload.family == "linear", self.p > self.n
        # Lay X out so that a panel along its long side is contiguous.
        self.X = X if sparse.issparse(X) or not self.wide else np.asfortranarray(X)
        self.rows = sparse.csr_array(X) if sparse.issparse(X) else None
        self.fixed_gram = self.gram(np.ones(self.n)) if self.linear and not self.wide else None
        if self.slab is not None and not self.wide:
            raise ValueError("The baseline takes a slab only when p > n.")

    def start(self, seed: int, position: dict[str, Any] | None = None) -> Chain:
        """A new chain, at a position of the library's if one is given."""
        rng = np.random.default_rng(seed)
        if position is None:
            return Chain(rng, self.tau_scale, np.abs(rng.standard_cauchy(self.p)), np.zeros(self.p))
        intercept = position["intercept"] - np.mean(self.X @ position["beta"])
        return Chain(rng, position["tau"], position["local_scale"], position["beta"], intercept)

    def scan(self, chain: Chain, adapt: bool = False) -> None:
        rng = chain.rng
        if self.linear:
            weights, z = np.ones(self.n), self.y
        else:
            tilt = chain.intercept + self.X @ chain.beta
            # Devroye's method is the faster, but does not return at huge tilts.
            method = "devroye" if np.abs(tilt).max() < 100 else "alternate"
            weights = random_polyagamma(1, tilt, method=method, random_state=rng)
            z = (self.y - 0.5) / weights
        if self.slab is None:
            solve, draw = (self.decompose_wide if self.wide else self.decompose_tall)(
                chain, weights, z
            )
            chain.tau = self.draw_tau(chain, solve)
            solved = solve(np.array([chain.tau]))
        else:
            solved, draw = self.metropolis(chain, weights, z, adapt)
        zz, z1, ones = (np.ravel(x)[0] for x in (solved.zz, solved.z1, solved.ones))
        sigma = np.sqrt((zz - z1**2 / ones) / rng.chisquare(self.n - 3)) if self.linear else 1.0
        chain.intercept = z1 / ones + sigma * rng.normal() / np.sqrt(ones)
        chain.beta = draw(chain.intercept, sigma, chain.tau)
        slab_ratio = 0.0 if self.slab is None else chain.tau / self.slab
        chain.local = local_scales(rng, (chain.beta / (sigma * chain.tau)) ** 2 / 2, slab_ratio)

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """The lower triangle, in Fortran order, of the weighted Gram matrix on the short side."""
        if self.rows is not None:
            scaled = self.rows.copy()
            scaled.data *= weights[scaled.indices]
            return (scaled @ self.X.T).toarray().T
        long_first = self.X.T if self.wide else self.X
        side, roots = long_first.shape[1], np.sqrt(weights)[:, None]
        gram, panel = np.zeros((side, side), order="F"), np.empty((PANEL, side))
        for top in range(0, len(roots), PANEL):
            rows = long_first[top : top + PANEL]
            scaled = np.multiply(rows, roots[top : top + PANEL], out=panel[: len(rows)])
            gram = linalg.blas.dsyrk(1.0, scaled.T, 1.0, gram, lower=True, overwrite_c=True)
        return gram

    def log_density(self, tau: Any, solved: Solved) -> Any:
        """Of log τ. The prior on σ² is flat."""
        quadratic = solved.zz - solved.z1**2 / solved.ones
        misfit = (self.n - 3) * np.log(quadratic) if self.linear else quadratic
        df = self.tau_df
        prior = np.log(tau) - (df + 1) / 2 * np.log1p((tau / self.tau_scale) ** 2 / df)
        return prior - (solved.log_det + np.log(solved.ones) + misfit) / 2

    def draw_tau(self, chain: Chain, solve: Callable[[np.ndarray], Solved]) -> float:
        """Find the mass on a coarse grid, then invert the CDF on a fine one."""
        x = np.log(chain.tau) + np.linspace(-10, 10, 41)
        values = self.log_density(np.exp(x), solve(np.exp(x)))
        inside = np.flatnonzero(values > np.nanmax(values) - 15)
        x = np.linspace(x[inside[0]] - 0.5, x[inside[-1]] + 0.5, 129)
        values = self.log_density(np.exp(x), solve(np.exp(x)))
        fine = np.linspace(x[0], x[-1], 2049)
        cdf = np.cumsum(np.exp(np.interp((fine[1:] + fine[:-1]) / 2, x, values - values.max())))
        return float(np.exp(np.interp(chain.rng.random() * cdf[-1], np.append(0, cdf), fine)))

    def wide_drawer(
        self, chain: Chain, root: np.ndarray, z: np.ndarray, solve: Callable[..., np.ndarray]
    ) -> Drawer:
        def draw(intercept: float, sigma: float, tau: float) -> np.ndarray:
            variance = self.variance(tau, chain.local)
            beta = sigma * np.sqrt(variance) * chain.rng.normal(size=self.p)
            miss = root * (z - intercept - self.X @ beta) - sigma * chain.rng.normal(size=self.n)
            return beta + variance * (self.X.T @ (root * solve(miss, tau)))

        return draw

    def variance(self, tau: float, local: np.ndarray) -> np.ndarray:
        return 1 / ((tau * local) ** -2 + (0 if self.slab is None else self.slab**-2))

    def decompose_wide(
        self, chain: Chain, weights: np.ndarray, z: np.ndarray
    ) -> tuple[Any, Drawer]:
        root = np.sqrt(weights)
        values, vectors = eigh(rescale(self.gram(chain.local**2), root))
        a, b = (root * z) @ vectors, root @ vectors
        products = np.stack([a * a, a * b, b * b])

        def solve(tau: np.ndarray) -> Solved:
            pivots = 1 + np.outer(values, tau**2)
            return Solved(np.log(pivots).sum(axis=0), *(products @ (1 / pivots)))

        def apply_inverse(x: np.ndarray, tau: float) -> np.ndarray:
            return vectors @ (x @ vectors / (1 + tau**2 * values))

        return solve, self.wide_drawer(chain, root, z, apply_inverse)

    def decompose_tall(
        self, chain: Chain, weights: np.ndarray, z: np.ndarray
    ) -> tuple[Any, Drawer]:
        gram = self.gram(weights) if self.fixed_gram is None else self.fixed_gram.copy("F")
        values, vectors = eigh(rescale(gram, chain.local))
        a, b = np.stack([weights * z, weights]) @ self.X * chain.local @ vectors
        products = np.stack([a * a, a * b, b * b])
        totals = np.array([weights @ z**2, weights @ z, weights.sum()])[:, None]

        def solve(tau: np.ndarray) -> Solved:
            pivots = 1 + np.outer(values, tau**2)
            return Solved(np.log(pivots).sum(axis=0), *(totals - products @ (tau**2 / pivots)))

        def draw(intercept: float, sigma: float, tau: float) -> np.ndarray:
            precision = values + tau**-2
            noise = sigma * chain.rng.normal(size=self.p) / np.sqrt(precision)
            return chain.local * (vectors @ ((a - intercept * b) / precision + noise))

        return solve, draw

    def metropolis(
        self, chain: Chain, weights: np.ndarray, z: np.ndarray, adapt: bool
    ) -> tuple[Solved, Drawer]:
        root = np.sqrt(weights)

        def evaluate(tau: float) -> tuple[float, float, Solved, np.ndarray]:
            matrix = rescale(self.gram(self.variance(tau, chain.local)), root)
            matrix[np.diag_indices(self.n)] += 1
            factor, _ = linalg.cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
            sides = np.column_stack([root * z, root])
            a, b = linalg.solve_triangular(factor, sides, lower=True, check_finite=False).T
            solved = Solved(2 * np.log(np.diag(factor)).sum(), a @ a, a @ b, b @ b)
            return self.log_density(tau, solved), tau, solved, factor

        current = evaluate(chain.tau)
        proposed = evaluate(chain.tau * np.exp(np.exp(chain.log_step) * chain.rng.normal()))
        probability = np.exp(min(proposed[0] - current[0], 0))
        _, chain.tau, solved, factor = proposed if chain.rng.random() < probability else current
        if adapt:
            chain.adapted += 1
            chain.log_step += 2 * (probability - 0.44) / (chain.adapted + 3) ** 0.7

        def apply_inverse(x: np.ndarray, _: float) -> np.ndarray:
            return linalg.cho_solve((factor, True), x, check_finite=False)

        return solved, self.wide_drawer(chain, root, z, apply_inverse)


def rescale(matrix: np.ndarray, scale: np.ndarray) -> np.ndarray:
    matrix *= scale
    matrix *= scale[:, None]
    return matrix


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = linalg.eigh(matrix, driver="evd", overwrite_a=True, check_finite=False)
    return np.maximum(values, 0), vectors


def local_scales(rng: np.random.Generator, rate: np.ndarray, g: float) -> np.ndarray:
    """Draw η = λ⁻² from exp(−rate·η) √(1 + g²/η)/(1 + η) by rejection, and return λ."""
    eta, pending = np.empty(len(rate)), np.arange(len(rate))
    while len(pending):
        knee = 1 / rate[pending]
        plain, angle = np.log1p(knee), np.arctan(np.sqrt(knee))
        tail = np.sqrt(1 + g**2 / knee) * knee / (1 + knee) / np.e
        piece, u, trial = rng.random((3, len(pending)))
        piece *= plain + 2 * g * angle + tail
        in_tail = piece > plain + 2 * g * angle
        x = np.where(piece < plain, np.expm1(u * plain), np.tan(u * angle) ** 2)
        x = np.where(in_tail, knee * (1 - np.log(u)), x)
        cover = np.where(
            in_tail,
            np.sqrt(1 + g**2 / knee) * (1 + x) / (1 + knee),
            np.exp(x / knee) * (1 + g / np.sqrt(x)),
        )
        eta[pending] = x
        pending = pending[trial * cover > np.sqrt(1 + g**2 / x)]
    return eta**-0.5
