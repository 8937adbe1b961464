"""The chain's state."""

from typing import Any, NamedTuple

from jax import Array

from ..._platform.pytree import for_pickle


class Adaptation(NamedTuple):
    """The Metropolis update's log proposal scale, and the number of steps that have adapted it."""

    log_scale: Array
    steps: Array


class GibbsState(NamedTuple):
    """The state of a chain. It holds nothing that is computed from the model.

    Attributes:
        position: `beta` (every column of X), `tau`, `local_scale` (the shrunk columns, in order)
            and, where the model has them, `intercept`, `sigma`, `omega`, `dispersion`, `cutpoints`,
            `tau_ridge`, `slab_scale`, `group_scale`, `random_scale` and `random_intercepts`. Any
            parameters of your own stand beside them.
        tuning: Private to the Metropolis update.

    Examples:
        >>> moved = state._replace(position=state.position | {"tau": jax.numpy.asarray(0.5)})
        >>> float(moved.position["tau"])
        0.5
    """

    position: dict[str, Array]
    tuning: Adaptation

    def __reduce__(self) -> tuple[Any, ...]:
        return GibbsState, for_pickle(tuple(self))


class GibbsInfo(NamedTuple):
    """What happened in a step.

    Attributes:
        status: 0, or a sum of `Status` codes.
        acceptance_rate: The mean of the acceptance rates of its Metropolis moves, or 1 if it made
            no proposal. `kernels.acceptance_rates` gives each move's own.

    Examples:
        >>> state, info = K.coefficients(key, state, model)
        >>> int(info.status), float(info.acceptance_rate)
        (0, 1.0)
    """

    status: Array
    acceptance_rate: Array
