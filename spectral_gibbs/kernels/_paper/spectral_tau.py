"""Step 1: draw τ directly from its density with β and σ integrated out, and then σ and β."""

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian import Problem, Tall, Wide
from ..._models.priors.scale_prior import ScalePrior
from ..._models.target import Target
from ..._values.checks import check_choice
from ...random._basic import split
from ...random._grid import adaptive_grid
from .._core import GLOBAL_SCALES, SWEPT, Move, Work, kernel
from .coefficients import draw_coefficients
from .collapsed import Collapsed, Draw
from .noise import NoiseLaw
from .slab_path import SlabPath
from .spectrum import DECOMPOSITIONS, Spectrum
from .tall_spectrum import TallSpectrum
from .wide_spectrum import WideSpectrum

_MOST_ATTEMPTS = 3


@kernel
def spectral_tau(*, decomposition: str = "eigh") -> Move:
    """Draw τ, σ and all the coefficients jointly, given λ and ω: the spectral collapsed update.

    With M = W⁻¹ + X diag(v) Xᵀ and Q = zᵀM⁻¹z, the unshrunk columns being integrated out too,

        p(τ | λ, ω, y) ∝ p(τ) |M|^(−½) exp(−Q/2)                 without σ,
        p(τ | λ, y)    ∝ p(τ) |M|^(−½) (b + Q/2)^(−a − n'/2)     with it,

    where n' is n less the number of flat coefficients. One decomposition makes each value of τ
    cost O(min(n, p)). An adaptive grid inverts the CDF, and the decomposition then draws β.

    - Updates: τ, σ and the coefficients; a ridge's scale too. With a slab and p > n, λ follows τ.
    - Holds: λ and ω. The coefficients and σ are integrated out of τ's draw.
    - Exact because: it is a blocked Gibbs draw, up to the grid's error of 1e-4 in the CDF.
    - Cost: O(np·min(n, p)), for a Gram matrix and its eigendecomposition.
    - Source: Chin, Ding and Nishimura (2026), sections 2 and 3.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        decomposition: "eigh", or "tridiagonal", which is faster on a CPU and has the same law.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape,
            `decomposition` is unknown, or the family has no Gaussian augmentation.

    Examples:
        >>> state, info = K.spectral_tau(key, state, model)
    """
    return SpectralTau(decomposition)


def spectral_draw(
    key: Array, spectrum: Spectrum, prior: ScalePrior | SlabPath, noise: NoiseLaw, start: Array
) -> tuple[Draw, Array]:
    """Steps 1 to 3 of the paper's scan, from one decomposition.

    Args:
        key: A random key.
        spectrum: It gives log|M| and zᵀM⁻¹z at any τ, and draws β.
        prior: The prior of the grid's coordinate x, and the map from x to τ. In the paper, x is log
            τ.
        noise: What is known of σ apart from z.
        start: The x from which the grid spreads out.

    Returns:
        The new τ, σ and β, and the x that was drawn.
    """
    tau_key, sigma_key, beta_key = split(key, 3)

    def collapsed_log_density(x: Array) -> Array:
        evidence = spectrum.evidence(prior.to_scale(x))
        return prior.log_density_within(x) + noise.log_likelihood(evidence)

    lower, upper = prior.log_bounds()
    grid = adaptive_grid(collapsed_log_density, start, lower=lower, upper=upper)
    x = grid.sample(tau_key)
    tau = prior.to_scale(x := jnp.where(jnp.isfinite(x), x, start))
    sigma = noise.draw(sigma_key, spectrum.evidence(tau).quadratic)
    beta, error = spectrum.draw(beta_key, tau, sigma)
    return Draw.of(tau, sigma, beta, grid.converged, error), x


class SpectralTau(Collapsed):
    """The move behind the kernel `spectral_tau`. It picks the spectrum that suits X's shape."""

    name = "spectral_tau"
    _updates = GLOBAL_SCALES | SWEPT | {"sigma"}
    decomposition: str = "eigh"

    def __post_init__(self) -> None:
        check_choice("decomposition", self.decomposition, DECOMPOSITIONS)

    def _update(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        if target.tau_prior.is_fixed:
            return draw_coefficients(key, work, target, problem)
        if isinstance(problem, Tall):
            return self._for_tall(key, work, target, problem)
        assert isinstance(problem, Wide)
        if target.slab.scale is not None and target.local_law.is_constant:  # λ cannot follow τ.
            return draw_coefficients(key, work, target, problem)
        return self._for_wide(key, work, target, problem)

    def _for_wide(self, key: Array, work: Work, target: Target, problem: Wide) -> Work:
        mark_key, key = split(key)
        prior, noise, start = work.prior(target), NoiseLaw.of(work, target), jnp.log(work.tau)
        if prior.slab.scale is None:
            spectrum = WideSpectrum.of(problem, prior.widths**2, None, self.decomposition)
            return spectral_draw(key, spectrum, target.tau_prior, noise, start)[0].into(work)
        path = SlabPath(mark_key, prior, target)
        spectrum = WideSpectrum.of(problem, path.scaled, path.fixed, self.decomposition)
        draw, x = spectral_draw(key, spectrum, path, noise, start)
        return draw.into(work, local=path.local(x))

    def _for_tall(self, key: Array, work: Work, target: Target, problem: Tall) -> Work:
        """The update on a tall spectrum, which is accurate within 1e5 times its reference τ.

        A draw that lands further off, as the first from a poor start may, is made again around
        where it landed. The random numbers are the same, so this only corrects rounding.
        """
        prior, noise, start = work.prior(target), NoiseLaw.of(work, target), jnp.log(work.tau)

        def attempt(loop: tuple[int, Draw]) -> tuple[int, Draw]:
            count, last = loop
            around = prior._replace(tau=last.tau)
            spectrum = TallSpectrum.of(problem, around, problem.norms, self.decomposition)
            return count + 1, spectral_draw(key, spectrum, target.tau_prior, noise, start)[0]

        def has_failed(loop: tuple[int, Draw]) -> Array:
            count, last = loop
            return (count < _MOST_ATTEMPTS) & ~(last.has_converged & last.is_precise)

        unsound = Draw(work.tau, work.sigma, work.beta, jnp.zeros((), bool), jnp.zeros((), bool))
        return lax.while_loop(has_failed, attempt, (0, unsound))[1].into(work)
