"""Swaps: correlated columns exchange their λ, so that an effect can jump between them."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._linalg.coordinates import Coordinates, Variances, swaps
from ..._models.target import Target
from ..._values.checks import check_integer
from .._core import SWEPT, Deferred, Move, Work, kernel, rounded
from .likelihood_swaps import LikelihoodSwaps
from .sweep import through_data


@kernel
def partner_swaps(*, num_attempts: int = 64) -> Move:
    """Let strongly correlated columns exchange their λ, so that an effect can jump between them.

    An attempt picks a column, most likely one whose λ is large, and one of its *partners*: the few
    columns with |r| > 0.5 that the model found when it was built. A model that is built inside
    `jit`, or from an X spread over several processes, has none.

    - Updates: λ and β of some pairs of columns, and the unshrunk coefficients.
    - Holds: τ, σ and ω. A pair's coefficients are integrated out, and then drawn together. For a
      family with no augmentation they are exchanged too, on the real likelihood.
    - Exact because: each exchange is a Metropolis–Hastings step, and leaves λ's prior unchanged.
    - Cost: O(n) for each attempt, and O(p) to pick them all.
    - Source: the swap moves of variable selection (Brown, Vannucci and Fearn, 1998).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        num_attempts: How many exchanges to propose.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape, or
            `num_attempts` is not a positive integer.

    Examples:
        >>> linked = sg.linear_regression(X + 2 * X[:, :1], y)
        >>> state, info = K.partner_swaps(key, state, linked, num_attempts=16)
    """
    check_integer("num_attempts", num_attempts, 1)
    return _AnySwaps(int(num_attempts))


class _AnySwaps(Deferred):
    """The swaps given ω, or on the real likelihood for a family that has no augmentation."""

    name = "partner_swaps"
    _updates = SWEPT | {"omega"}
    num_attempts: int

    def _choose(self, target: Target) -> Move:
        if not target.local_law.prior._is_exchangeable():
            raise ValueError(
                "`partner_swaps` needs a `prior` that is the same for every column, since it "
                "exchanges their λ. Leave it out of the chain."
            )
        return (Swaps if target.likelihood.is_augmented else LikelihoodSwaps)(self.num_attempts)


class Swaps(Move):
    """The move behind the kernel `partner_swaps`, with each pair's coefficients integrated out."""

    name = "partner_swaps"
    _updates = SWEPT
    _uses_latents = True
    _counts_acceptance = True
    num_attempts: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return through_data(partial(swap_loop, attempts=self.num_attempts))(key, work, target)


def usual_attempts(p: int) -> int:
    """How many swaps a scan on a CPU attempts among p columns."""
    return min(4 * p, rounded(p / 16, 64, max(512, p // 32)))


def swap_loop(
    key: Array, work: Work, target: Target, coordinates: Coordinates, attempts: int
) -> tuple[Work, Array]:
    """Make so many attempts at a swap, on the given coordinates."""
    prior = work.prior(target)
    variances = Variances(
        squares=(work.tau * work.local) ** 2,
        group_squares=jnp.broadcast_to(prior.group_scale**2, work.local.shape),
        precision=jnp.asarray(prior.slab.precision, float),
        floor=jnp.zeros(()) if prior.ridge_scale is None else prior.ridge_scale**2,
    )
    values = variances, work.beta, prior.detectability(work.information(target)), work.sigma
    partners = target.tuning.partners
    end, beta, source, counts = swaps(coordinates, key, partners, *values, attempts=attempts)
    work = work._replace(beta=beta, local=work.local[source])
    return work.with_proposals(Swaps.name, *counts), end
