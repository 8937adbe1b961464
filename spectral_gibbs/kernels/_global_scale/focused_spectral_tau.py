"""The paper's spectral update of τ, on a focus of a few columns."""

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import Regression
from ..._models.target import Target
from ..._values.checks import check_integer
from ...random._basic import open_uniform, split
from ...random._grid import adaptive_grid
from .._core import (
    COEFFICIENTS,
    GLOBAL_SCALES,
    Costs,
    Deferred,
    Move,
    Work,
    collapse_tall,
    complete,
    focused,
    kernel,
    on_each_term,
    working_regression,
)
from .._paper.collapsed import Draw
from .._paper.spectral_tau import SpectralTau
from .._paper.tall_spectrum import TallSpectrum, reference_tau
from .focused_spectrum import FocusedSpectrum

# The draw of log τ stays within a window this wide, placed at random. Much further out, the focus
# cancels nearly all of a huge στg, and rounding error would pass for probability.
_WINDOW = 8.0


@kernel
def focused_spectral_tau(*, num_columns: int) -> Move:
    """Draw τ and the coefficients of a few columns jointly, given λ, σ and ω.

    Column j is chosen with odds proportional to 1 + λⱼ², times its information. The others keep
    βⱼ/στ, so they add στg to f for one vector g. With M = W⁻¹ + X diag(v) Xᵀ on the chosen columns,

        p(τ | …) ∝ p(τ) |M|^(−½) exp(−(z − στg)ᵀM⁻¹(z − στg)/2σ²),

    times a factor from the slab, if there is one. An adaptive grid inverts the CDF within a wide
    random window around the current τ. Any prior will do.

    - Updates: τ and all the coefficients; a ridge's scale too.
    - Holds: λ, σ, ω, and βⱼ/τ of the other columns. The chosen ones' β are integrated out.
    - Exact because: given the window it is a blocked Gibbs draw, up to the grid's error of 1e-4.
    - Cost: one pass over X, and O(nk² + k³) for k = `num_columns`.
    - Source: this library, from the update of Chin, Ding and Nishimura (2026).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        num_columns: How many to choose. With all the shrunk columns, this is `spectral_tau`.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape,
            `num_columns` is not a positive integer, or the family has no Gaussian augmentation.

    Examples:
        >>> state, info = K.focused_spectral_tau(key, state, model, num_columns=4)
    """
    check_integer("num_columns", num_columns, 1)
    return _OnSomeOrAll(int(num_columns))


class _OnSomeOrAll(Deferred):
    """The spectral update on a focus, or on all of X if the focus would hold every column."""

    name = "focused_spectral_tau"
    _updates = SpectralTau._updates
    num_columns: int

    def _choose(self, target: Target) -> Move:
        is_all = self.num_columns >= target.design.shape[1]
        return SpectralTau() if is_all else FocusedSpectralTau(self.num_columns)


class FocusedSpectralTau(Move):
    """The move behind the kernel `focused_spectral_tau`: τ with a focus's β integrated out."""

    name = "focused_spectral_tau"
    _updates = GLOBAL_SCALES | COEFFICIENTS
    _uses_latents = True
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        step = focused(on_each_term(_in_focus), self.num_columns, moves_local=False)
        return step(key, work, target)

    def _cost(self, costs: Costs) -> float:
        return costs.on(self.num_columns).decomposition()

    def _matrix_side(self, costs: Costs) -> int:
        return self.num_columns


def _in_focus(key: Array, work: Work, target: Target) -> Work:
    """The update for one term, on a target that has only the focus's columns."""
    window_key, tau_key, beta_key, gamma_key = split(key, 4)
    X, z = working_regression(work, target._with(outside={}))
    outside, tau_prior = work.sigma * target.outside["tau"], target.tau_prior
    prior, information = work.prior(target), target.tuning.information
    at_reference = Regression(X, z - reference_tau(prior, information) * outside)
    problem = collapse_tall(at_reference, target, absolute=False)
    of_z = TallSpectrum.of(problem, prior, information, "eigh")
    spectrum = FocusedSpectrum.of(of_z, X.whiten(outside))

    def log_density(x: Array) -> Array:
        log_det, quadratic = spectrum.evidence(tau_prior.to_scale(x))
        return tau_prior.log_density_within(x) - (log_det + quadratic / work.sigma**2) / 2

    tau, converged = work.tau, jnp.ones((), bool)
    if not tau_prior.is_fixed:
        left = jnp.log(work.tau) - _WINDOW * open_uniform(window_key)
        lower, upper = (jnp.clip(end, *tau_prior.log_bounds()) for end in (left, left + _WINDOW))
        grid = adaptive_grid(log_density, jnp.log(work.tau), scale=0.5, lower=lower, upper=upper)
        x = grid.sample(tau_key)
        tau, converged = jnp.where(jnp.isfinite(x), tau_prior.to_scale(x), tau), grid.converged
    beta, error = spectrum.draw(beta_key, tau, work.sigma)
    work = Draw.of(tau, work.sigma, beta, converged, error).into(work)
    return complete(gamma_key, work, Regression(X, z - work.fitted_outside(target)))
