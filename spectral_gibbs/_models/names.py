"""The names of the entries that a position has only if the model has that term or that scale."""

RIDGE_SCALE = "tau_ridge"
SLAB_SCALE = "slab_scale"
GROUP_SCALE = "group_scale"
RANDOM_SCALE = "random_scale"
RANDOM_INTERCEPTS = "random_intercepts"  # The levels of all the factors, end to end.

OTHER_SCALES = (RIDGE_SCALE, SLAB_SCALE, GROUP_SCALE, RANDOM_SCALE)

CUTPOINTS = "cutpoints"
FAMILY_LATENTS = ("omega", "dispersion", CUTPOINTS)  # Those of the built-in families, but for σ.
EVERY_NAME = frozenset(
    {
        "beta",
        "intercept",
        "sigma",
        "tau",
        "local_scale",
        RANDOM_INTERCEPTS,
        *OTHER_SCALES,
        *FAMILY_LATENTS,
    }
)
