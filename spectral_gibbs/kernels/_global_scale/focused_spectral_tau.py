"""The spectral update of τ, on a focus."""

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian.whitened import Regression
from ..._models.target import Target
from ..._values.checks import check_integer
from ...random._basic import open_uniform, split
from ...random._grid import adaptive_grid
from .._core import gaussian
from .._core.combinators import Deferred, kernel
from .._core.costs import Costs
from .._core.focus import focused
from .._core.move import Move
from .._core.terms import on_each_term
from .._core.work import Work
from .._paper.spectral_tau import Draw, SpectralTau, reference_tau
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

    times a factor from the slab, if there is one. One `eigh` of side `num_columns` makes each value
    of τ cheap, and an adaptive grid inverts the CDF within a wide random window around the
    current τ. Any prior will do.

    Args:
        num_columns: If that is all the shrunk columns, or more, this is `spectral_tau`.

    Examples:
        >>> state, info = K.focused_spectral_tau(key, state, model, num_columns=4)
    """
    check_integer("num_columns", num_columns, 1)
    return _OnSomeOrAll(int(num_columns))


class _OnSomeOrAll(Deferred):
    name = "focused_spectral_tau"
    num_columns: int

    def _choose(self, target: Target) -> Move:
        is_all = self.num_columns >= target.design.shape[1]
        return SpectralTau() if is_all else FocusedSpectralTau(self.num_columns)


class FocusedSpectralTau(Move):
    name = "focused_spectral_tau"
    _uses_latents = True
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return focused(on_each_term(_in_focus), self.num_columns, moves_scales=False)(
            key, work, target
        )

    def _cost(self, costs: Costs) -> float:
        return costs.on(self.num_columns).decomposition()

    def _side(self, costs: Costs) -> int:
        return self.num_columns


def _in_focus(key: Array, work: Work, target: Target) -> Work:
    window_key, tau_key, beta_key, gamma_key = split(key, 4)
    X, z = gaussian.working_regression(work._replace(background=None), target)
    assert work.background is not None
    drift, prior = work.sigma * work.background, target.tau_prior
    widths, slab = work.widths(target), work.slab(target).scale
    reference = reference_tau(work.tau, widths, target.information)
    problem = gaussian.collapse_tall(Regression(X, z - reference * drift), target, absolute=False)
    spectrum = FocusedSpectrum.of(problem, X.whiten(drift), widths, slab, reference)

    def log_density(x: Array) -> Array:
        log_det, quadratic = spectrum.evidence(prior.to_tau(x))
        return prior.log_density_within(x) - (log_det + quadratic / work.sigma**2) / 2

    tau, converged = work.tau, jnp.ones((), bool)
    if not prior.is_fixed:
        left = jnp.log(work.tau) - _WINDOW * open_uniform(window_key)
        lower, upper = (jnp.clip(end, *prior.log_bounds()) for end in (left, left + _WINDOW))
        grid = adaptive_grid(log_density, jnp.log(work.tau), scale=0.5, lower=lower, upper=upper)
        x = grid.sample(tau_key)
        tau, converged = jnp.where(jnp.isfinite(x), prior.to_tau(x), tau), grid.converged
    beta, error = spectrum.draw(beta_key, tau, work.sigma)
    work = Draw.of(work._replace(beta=beta, tau=tau), converged, error).or_else(work)
    return gaussian.complete(gamma_key, work, Regression(X, z - work.fitted_outside))
