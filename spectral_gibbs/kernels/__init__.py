"""The updates that make up a scan, for use in your own.

Each is a pure function `(rng_key, state, model) -> (state, info)` that leaves the posterior
invariant, so any sequence of them does. A chain needs at least `latents`, one of the τ updates,
and `local_scales`. For a family with no augmentation, it needs `likelihood_sweep` and `split_tau`.
With groups, random intercepts or a sampled slab, it needs `structure` too.
"""

from ._compose import acceptance_rates, chain, repeat, sometimes
from ._conditionals import coefficients, latents, local_scales, noise_scale
from ._focused_spectral import focused_spectral_tau
from ._laplace import likelihood_block
from ._likelihood_sweep import likelihood_sweep
from ._metropolis import metropolis_tau
from ._recipes import default_scan
from ._rescale import noncentered_tau, split_tau
from ._rounds import focused_rounds
from ._spectral import spectral_tau
from ._structure import structure
from ._sweep import coordinate_sweep, partner_swaps
from ._trade import traded_tau
from ._uncollapsed import uncollapsed_tau

__all__ = [
    "acceptance_rates",
    "chain",
    "coefficients",
    "coordinate_sweep",
    "default_scan",
    "focused_rounds",
    "focused_spectral_tau",
    "latents",
    "likelihood_block",
    "likelihood_sweep",
    "local_scales",
    "metropolis_tau",
    "noise_scale",
    "noncentered_tau",
    "partner_swaps",
    "repeat",
    "sometimes",
    "spectral_tau",
    "split_tau",
    "structure",
    "traded_tau",
    "uncollapsed_tau",
]
