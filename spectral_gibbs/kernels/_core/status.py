"""What can go wrong in a scan."""

import enum


class Status(enum.IntFlag):
    """The bits of `info.status`. An update that sets one is undone.

    Attributes:
        OK: Nothing went wrong.
        NON_FINITE: A NaN or an overflow arose, and the whole scan was undone.
        GRID_NOT_CONVERGED: The grid for τ missed its tolerance.
        IMPRECISE: Rounding may have spoilt a collapsed density.
        INVALID_MODEL: The model has traced values that would have been refused outside `jit`.
        INVALID_UPDATE: A kernel of yours made a change that cannot stand.

    Examples:
        >>> sg.Status.IMPRECISE in sg.Status(5)
        True
    """

    OK = 0
    NON_FINITE = 1
    GRID_NOT_CONVERGED = 2
    IMPRECISE = 4
    INVALID_MODEL = 8
    INVALID_UPDATE = 16

    def explain(self) -> str:
        """Say what went wrong.

        Returns:
            The likely cause of each bit that is set, and the remedy.

        Examples:
            >>> sg.Status(2).explain()[:31]
            'The grid for τ did not converge'
        """
        return " ".join(text for code, text in _EXPLANATIONS.items() if code in self)


_EXPLANATIONS = {
    Status.NON_FINITE: (
        "A NaN or an overflow arose, so the scan was undone: check the data, the offset and any "
        "family or prior of your own for non-finite values, and bound the coefficients with "
        "`slab_scale`."
    ),
    Status.GRID_NOT_CONVERGED: (
        "The grid for τ did not converge, so τ was kept: check that the prior on τ is proper and "
        'smooth within its bounds, or use `tau_update="metropolis"`.'
    ),
    Status.IMPRECISE: (
        "Rounding spoilt the collapsed density, so that update was skipped. Some coefficient is "
        "about a million times its standard error: list such columns in `unshrunk`, drop their "
        "duplicates, or bound the coefficients with `slab_scale`."
    ),
    Status.INVALID_MODEL: (
        "The model was given values under `jit` or `vmap` that are not valid, so the scan was "
        "undone. Give it the same values outside `jit` to see which. To leave rows out, use "
        "`likelihood_weights` of 0, and not `weights`."
    ),
    Status.INVALID_UPDATE: (
        "A kernel of yours changed an entry that its `changes` leaves out, gave an integer entry a "
        "fraction, or moved a scale beyond its prior's bounds, so the scan was undone. A `Fixed` τ "
        'may not move: give τ its real prior, and use `default_scan(model, hold="tau")`.'
    ),
}
