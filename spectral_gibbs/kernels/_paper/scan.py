"""The order of the paper's scan, and its draw of the latent variables ω."""

from ..._models.target import Target
from .._core import Chain, DrawLatents, Move, kernel
from .local_scales import LocalScales


def paper_scan(target: Target, update: Move, *others: Move | None) -> Chain:
    """The paper's scan. It starts at ω where the paper ends there, so the model may change between.

    Args:
        target: The model.
        update: Steps 1 to 3, which draw τ, σ and β given λ and ω.
        others: Moves of any scales that the paper's model does not have.
    """
    return Chain.of(new_latents(target), update, *others, LocalScales())


def new_latents(target: Target) -> Move | None:
    """The draw of ω, or None for a family that has no latent variables to move."""
    return DrawLatents() if DrawLatents()._changes_on(target) - target.held else None


@kernel
def latents() -> Move:
    """Draw the family's latent variables. For logistic regression, ωᵢ ~ PG(trialsᵢ, fᵢ).

    Outside a `chain`, call it first whenever an update of yours has changed the model or the
    position without conditioning on ω. For the linear family it does nothing.

    - Updates: `omega`, and a sampled `dispersion` or the `cutpoints`. For a family of your own, it
      runs its `update`.
    - Holds: f and σ. The dispersion and the cutpoints move with ω integrated out.
    - Exact because: ω is drawn from its full conditional, the dispersion is slice-sampled, and the
      cutpoints take Metropolis–Hastings steps.
    - Cost: O(n).
    - Source: the Pólya–Gamma augmentation of Polson, Scott and Windle (2013).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> binary = sg.logistic_regression(X, y > 0)
        >>> state, info = K.latents(key, sg.init({}, binary), binary)
        >>> state.position["omega"].shape
        (50,)
    """
    return DrawLatents()
