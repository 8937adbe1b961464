"""Step 4: the local scales λ, given the coefficients."""

from jax import Array

from ..._models.target import Target
from .._core import Move, Work, kernel, sparse_term


@kernel
def local_scales() -> Move:
    """Draw each λⱼ from p(λⱼ | βⱼ, τ, σ) ∝ p(λⱼ) N(βⱼ; 0, σ²vⱼ).

    - Updates: λ.
    - Holds: β, τ and σ. Under a sum of priors, it holds a draw of the sparse term.
    - Exact because: the prior's `update` preserves that law. For the horseshoe and the bridge it
      is a direct draw, by rejection.
    - Cost: O(p).
    - Source: step 4 of Chin, Ding and Nishimura (2026).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> state, info = K.local_scales(key, state, model)
    """
    return LocalScales()


class LocalScales(Move):
    """The move behind the kernel `local_scales`: λ given β, by the prior's own `update`."""

    name = "local_scales"
    _updates = frozenset({"local_scale"})

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        key, term = sparse_term(key, work, target)
        given, prior, beta = work.prior(target), target.local_law.prior, term.beta / work.sigma
        tau = work.tau * given.group_scale
        if given.slab.scale is None:  # So a user's prior always gets one τ for all the columns.
            beta, tau = beta / given.group_scale, work.tau
        elif target.slab.df is not None:
            prior = prior._with(slab_scale=given.slab.scale)
        return work._replace(local=prior.update(key, work.local, beta, tau))
