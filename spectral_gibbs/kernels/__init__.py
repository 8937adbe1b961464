"""The updates that make up a scan, for use in your own.

Each is a pure function `(rng_key, state, model) -> (state, info)` that leaves the posterior
invariant, so any sequence of them does. A chain needs at least `latents`, one of the τ updates,
and `local_scales`. For a family with no augmentation, it needs `likelihood_sweep` and `split_tau`.
With groups, random intercepts or a sampled slab, it needs `structure` too. Each kernel's `changes`
has the names in a position that it may change.

In the source, start at `_paper`, which is the paper's scan. `_coefficients`, `_global_scale` and
`_hierarchy` have the other moves, by what they update, and `_scans` chooses among them.
"""

from ._coefficients.likelihood_block import likelihood_block
from ._coefficients.likelihood_sweep import likelihood_sweep
from ._coefficients.swaps import partner_swaps
from ._coefficients.sweep import coordinate_sweep
from ._core import Move, acceptance_rates, chain, repeat, sometimes, with_model
from ._core import declare_changes as _declare_changes
from ._global_scale.focused_spectral_tau import focused_spectral_tau
from ._global_scale.split_tau import noncentered_tau, split_tau
from ._global_scale.traded_tau import traded_tau
from ._paper.coefficients import coefficients
from ._paper.local_scales import local_scales
from ._paper.metropolis_tau import metropolis_tau
from ._paper.noise import noise_scale
from ._paper.scan import latents
from ._paper.spectral_tau import spectral_tau
from ._paper.uncollapsed_tau import uncollapsed_tau
from ._scans import default_scan, focused_rounds, structure

_declare_changes()

__all__ = [
    "Move",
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
    "with_model",
]
