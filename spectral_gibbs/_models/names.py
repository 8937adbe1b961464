"""The entries that a position has only if the model has the term or the scale."""

RIDGE_SCALE = "tau_ridge"
SLAB_SCALE = "slab_scale"
GROUP_SCALE = "group_scale"
RANDOM_SCALE = "random_scale"
EFFECTS = "random_intercepts"  # The levels of all the factors, end to end.

FURTHER_SCALES = (RIDGE_SCALE, SLAB_SCALE, GROUP_SCALE, RANDOM_SCALE)
