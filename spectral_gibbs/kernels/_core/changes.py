"""Sets of names in a position, by which moves say what they may change."""

from ..._models.names import CUTPOINTS, EVERY_NAME, OTHER_SCALES, RIDGE_SCALE
from ..._models.target import Target

Names = frozenset[str]

COEFFICIENTS = frozenset({"beta", "intercept"})
GLOBAL_SCALES = frozenset({"tau", RIDGE_SCALE})
SWEPT = COEFFICIENTS | {"local_scale"}
OMEGA = frozenset({"omega"})

# The prior's scales do not enter the likelihood, so a change in them alone does not outdate ω.
PRIOR_SCALES = frozenset({"tau", "local_scale", *OTHER_SCALES})


class Anything(frozenset[str]):
    """What a kernel may change that has not said. It lists the built-in names, and has any."""

    def __contains__(self, name: object) -> bool:
        return True


ANYTHING = Anything(EVERY_NAME)


def union(*sets: Names) -> Names:
    """The names that are in any of some sets."""
    return ANYTHING if any(isinstance(x, Anything) for x in sets) else frozenset().union(*sets)


def on_any_model(names: Names) -> Names:
    """A move's own names, and the cutpoints if it moves the intercept, for which they stand."""
    return names | {CUTPOINTS} if "intercept" in names else names


def on_target(names: Names, target: Target) -> Names:
    """Those of a move's own names that a target's position has, and that it does not fix.

    Every move leaves alone a τ or a ridge's scale that is fixed. In a scan that is told to hold λ,
    σ or the intercept, every move leaves that alone too.
    """
    if target.family._has_categories:
        names = on_any_model(names)
    priors = {"tau": target.tau_prior} | target.other_scales
    fixed = {name for name, prior in priors.items() if prior.is_fixed} & GLOBAL_SCALES
    fixed |= target.held & {"sigma", "intercept", CUTPOINTS}
    fixed |= {"local_scale"} if target.local_law.is_constant else set()
    return (names & target.model._names()) - fixed
