"""The spectral collapsed update of τ."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian.pencil import DECOMPOSITIONS
from ..._linalg.gaussian.problem import Problem, Spectrum
from ..._linalg.gaussian.tall import Tall
from ..._linalg.gaussian.wide import Wide
from ..._models.target import Target
from ..._platform.pytree import select
from ..._values.checks import check_choice
from ...random._basic import open_uniform, split
from ...random._grid import adaptive_grid
from .._core import gaussian
from .._core.combinators import kernel
from .._core.move import Move
from .._core.status import Status
from .._core.work import Work
from .conditionals import Collapsed, draw_coefficients

_MOST_ATTEMPTS = 3
_RUNAWAY = 1e100  # An improper density rises until it overflows, which looks like an edge.


@kernel
def spectral_tau(*, decomposition: str = "eigh") -> Move:
    """Draw τ, σ and all the coefficients jointly, given λ and ω.

    With M = W⁻¹ + X diag(v) Xᵀ and Q = zᵀM⁻¹z (the unshrunk columns being integrated out too),

        p(τ | λ, ω, y) ∝ p(τ) |M|^(−½) exp(−Q/2)                 without σ,
        p(τ | λ, y)    ∝ p(τ) |M|^(−½) (b + Q/2)^(−a − n'/2)     with it,

    where n' is n less the number of flat coefficients. One decomposition makes each value of τ
    cost O(min(n, p)). An adaptive grid inverts the CDF, and the decomposition then draws β.
    With a slab and p > n, λ moves along with τ.

    Args:
        decomposition: "eigh", or "tridiagonal", which is faster on a CPU and has the same law.

    Examples:
        >>> state, info = K.spectral_tau(key, state, model)
    """
    return SpectralTau(decomposition)


class SpectralTau(Collapsed):
    name = "spectral_tau"
    decomposition: str = "eigh"

    def __post_init__(self) -> None:
        check_choice("decomposition", self.decomposition, DECOMPOSITIONS)

    def _collapsed(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        if target.tau_prior.is_fixed:
            return draw_coefficients(key, work, target, problem)
        if isinstance(problem, Tall):
            return _draw_tall(key, work, target, problem, self.decomposition).or_else(work)
        assert isinstance(problem, Wide)
        mark_key, key = split(key)
        if target.slab.scale is None:
            spectrum = problem.spectrum(work.widths(target) ** 2, None, self.decomposition)
            path = _fixed_scales(work, target, spectrum)
        else:
            path = _saturation_path(mark_key, work, target, problem, self.decomposition)
        return _draw(key, work, target, problem, path).or_else(work)


class _Path(NamedTuple):
    """A curve through the current (τ, λ), with a coordinate x in which the grid is laid."""

    spectrum: Spectrum
    start: Array
    bounds: tuple[Array, Array]
    point: Callable[[Array], tuple[Array, Array]]  # x ↦ (τ, λ)
    log_prior: Callable[[Array], Array]  # The density of x.


class Draw(NamedTuple):
    work: Work
    converged: Array
    precise: Array

    @classmethod
    def of(cls, work: Work, converged: Array, error: Array) -> "Draw":
        return cls(work, converged & (work.tau < _RUNAWAY), error < gaussian.MOST_ROUNDING)

    def or_else(self, before: Work) -> Work:
        """The draw if it is sound, and otherwise the state before it, with a status."""
        work = select(self.precise & self.converged, self.work, before)
        work = work.flag(~self.precise, Status.IMPRECISE)
        return work.flag(self.precise & ~self.converged, Status.GRID_NOT_CONVERGED)


def reference_tau(tau: Array, local: Array, information: Array) -> Array:
    """Where to centre a tall spectrum: at τ, unless the data would not notice any coefficient."""
    return jnp.maximum(tau, lax.rsqrt(jnp.maximum(local**2 @ information, 1.0)))


def _draw(key: Array, work: Work, target: Target, problem: Problem, path: _Path) -> Draw:
    tau_key, sigma_key, beta_key = split(key, 3)
    log_evidence = gaussian.log_evidence(work, target)

    def log_density(x: Array) -> Array:
        tau, _ = path.point(x)
        return path.log_prior(x) + log_evidence(path.spectrum.evidence(tau))

    lower, upper = path.bounds
    grid = adaptive_grid(log_density, path.start, lower=lower, upper=upper)
    x = grid.sample(tau_key)
    tau, local = path.point(jnp.where(jnp.isfinite(x), x, path.start))
    sigma = gaussian.draw_sigma(sigma_key, work, target, path.spectrum.evidence(tau).quadratic)
    beta, error = path.spectrum.draw(beta_key, problem, tau, sigma)
    moved = work._replace(beta=beta, tau=tau, local=local).with_sigma(sigma)
    return Draw.of(moved, grid.converged, error)


def _fixed_scales(work: Work, target: Target, spectrum: Spectrum) -> _Path:
    """The paper's path: λ stays, and x is log τ."""
    return _Path(
        spectrum,
        jnp.log(work.tau),
        target.tau_prior.log_bounds(),
        lambda x: (target.tau_prior.to_tau(x), work.local),
        target.tau_prior.log_density_within,
    )


def _draw_tall(key: Array, work: Work, target: Target, problem: Tall, decomposition: str) -> Draw:
    """The tall spectrum is accurate within a factor of about 1e5 of its reference τ.

    A draw that lands further off, as the first from a poor start may, is made again around where
    it landed. The random numbers are the same, so this only corrects rounding.
    """
    widths, slab = work.widths(target), work.slab(target).scale

    def attempt(loop: tuple[int, Draw]) -> tuple[int, Draw]:
        count, last = loop
        reference = reference_tau(last.work.tau, widths, problem.norms)
        spectrum = problem.spectrum(widths, slab, reference, decomposition)
        return count + 1, _draw(key, work, target, problem, _fixed_scales(work, target, spectrum))

    def failed(loop: tuple[int, Draw]) -> Array:
        count, last = loop
        return (count < _MOST_ATTEMPTS) & ~(last.converged & last.precise)

    no = jnp.zeros((), bool)
    return lax.while_loop(failed, attempt, (0, Draw(work, no, no)))[1]


def _saturation_path(
    key: Array, work: Work, target: Target, problem: Wide, decomposition: str
) -> _Path:
    """With a slab c, v is not linear in τ². This path makes it so.

    Mark j as saturated with probability vⱼ/c². Hold vⱼ for the marked and vⱼ/τ² for the rest, and
    let λ follow. The marks' probabilities cancel the Jacobian, which leaves the prior of log λ.
    An unmarked vⱼ must stay below c², which puts a ceiling on τ. The coordinate x, with
    τ⁻² = exp(−2x) + ceiling⁻², sends that ceiling to infinity.
    """
    slab = jnp.asarray(work.slab(target).scale)
    variance = work.variance(target)
    marked = open_uniform(key, variance.shape) * slab**2 < variance
    scaled = jnp.where(marked, 0.0, variance / work.tau**2)
    spectrum = problem.spectrum(scaled, jnp.where(marked, variance, 0.0), decomposition)

    # On the path (τλⱼ)⁻² = inverseⱼ·spareⱼ, a form in which nothing cancels near the ceiling.
    ceiling = scaled.max() / slab**2  # Its inverse square.
    inverse = 1 / jnp.where(marked, (work.tau * work.widths(target)) ** 2, scaled)
    slack = 1 - scaled / jnp.where(ceiling > 0, scaled.max(), 1.0)

    def coordinate(log_tau: Array) -> Array:
        room = jnp.exp(-2 * log_tau) - ceiling
        return jnp.where(room > 0, -jnp.log(room) / 2, jnp.inf)

    def log_tau(x: Array) -> Array:
        return -jnp.logaddexp(-2 * x, jnp.log(ceiling)) / 2

    def point(x: Array) -> tuple[Array, Array]:
        tau = target.tau_prior.to_tau(log_tau(x))
        spare = jnp.where(marked, 1.0, jnp.exp(-2 * x) + ceiling * slack)
        return tau, lax.rsqrt(inverse * spare) / (tau * work.stretch(target))

    def log_prior(x: Array) -> Array:
        _, local = point(x)
        scales = jnp.sum(target.scales.prior.log_density(local) + jnp.log(local))
        return target.tau_prior.log_density_within(log_tau(x)) + 2 * (log_tau(x) - x) + scales

    lower, upper = map(coordinate, target.tau_prior.log_bounds())
    return _Path(spectrum, jnp.log(work.tau), (lower, upper), point, log_prior)
