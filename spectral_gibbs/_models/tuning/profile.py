"""The data profile: one look at the data, mostly in NumPy, when a model is first built.

Whatever `Model.replace` could make untrue of it is judged again, in JAX, for the new data.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._linalg.design import Blocks, Design
from ..._platform import current_device
from ..._platform.programs import recently_compiled
from ..._values.checks import is_at_hand, is_traced
from ..density import JointDensity
from .conditioning import MOST_COLUMNS, ColumnSpectrum, evenly_spaced
from .correlations import SampledColumns
from .laplace_search import find_laplace_surrogate
from .partners import find_partners, no_partners, partners_in_blocks
from .pilot import PilotFit
from .shared_curvature import SharedCurvature
from .tuning import JOINT_MOVES, REAL_LIKELIHOOD, Tuning

_LEAST_SAMPLE, _SAMPLED_ENTRIES = 2048, 2e6  # Of the rows on which correlations are found.
_MOST_INEFFICIENCY = 5.0

# With fewer rows a pass over X is cheap, and a slab leaves quasi-separation only a short plateau.
_MANY_ROWS = 2000


def profile_data(density: JointDensity, pilot: PilotFit) -> Tuning:
    """The tuning of a new model. Whatever needs data that are not at hand is left out."""
    family, is_seen = density.family, not is_traced(pilot.inefficiency)
    is_slow = family._prefers_likelihood or (
        is_seen and bool(np.asarray(pilot.inefficiency) > _MOST_INEFFICIENCY)
    )
    partners = no_partners(density.design.shape[1])
    tuning = Tuning(**pilot.findings, partners=partners, augmentation_is_slow=is_slow)  # type: ignore[arg-type]
    if not current_device().has_cheap_steps and not density.likelihood.has_fixed_weights:
        tuning = tuning._with(shared=_shared_curvature(density, tuning.start))
    if is_at_hand((density.design, density.unshrunk, pilot)):
        tuning = _from_correlations(tuning, density, pilot)
    elif is_traced(pilot):
        tuning = _for_unseen_columns(tuning, density, MOST_COLUMNS)
        tuning = tuning._with(
            needs=_judge_needs((JOINT_MOVES,), tuning.spectrum, pilot, density.likelihood.count)
        )
    # With fewer rows, no event that they hold is so rare that moves given ω would stick.
    could_be_slow = family._is_augmented and family._is_expandable and not is_slow
    could_be_slow &= not tuning.shared  # An accelerator then works on the real likelihood anyway.
    if could_be_slow and (density.y.size >= _MANY_ROWS or not is_seen):
        is_needed = np.False_ if is_seen else pilot.inefficiency > _MOST_INEFFICIENCY
        tuning = tuning._with(needs=tuning.needs | {REAL_LIKELIHOOD: is_needed})
    if density.y.size < _MANY_ROWS or not is_at_hand((density, pilot)):
        return tuning
    if density.family._has_link_scale:
        is_separated = _quasi_separated(density, pilot.z, tuning.start)
        if np.asarray(is_separated).any():
            return tuning._with(quasi_separated=is_separated)
    if tuning.prefers_likelihood(density.likelihood):
        return tuning._with(laplace=find_laplace_surrogate(density, tuning.start))
    return tuning


def renew_profile(
    tuning: Tuning, density: JointDensity, pilot: PilotFit, has_new_X: bool
) -> Tuning:
    """The tuning for a model whose data have been replaced, from its new pilot fit.

    The partners stay: they were a guess at which swaps are worth trying, and any table is valid.
    """
    laplace = tuning.laplace and tuning.laplace._with(is_current=np.False_)
    tuning, names = tuning._with(**pilot.findings, laplace=laplace), set(tuning.needs)
    if has_new_X and tuning.shared:
        tuning = tuning._with(shared=_shared_curvature(density, tuning.start))
    if has_new_X and not tuning.is_ill_conditioned:
        # X may change in every scan, so the decomposition must cost less than a pass over it.
        affordable = int(
            np.clip((density.design.storage.num_entries / 1000) ** 0.5, 48, MOST_COLUMNS)
        )
        tuning, names = _for_unseen_columns(tuning, density, affordable), names | {JOINT_MOVES}
    if not names:
        return tuning
    return tuning._with(
        needs=_judge_needs(tuple(sorted(names)), tuning.spectrum, pilot, density.likelihood.count)
    )


@recently_compiled(num_static=1)
def _judge_needs(
    names: tuple[str, ...], spectrum: ColumnSpectrum | None, pilot: PilotFit, count: Array
) -> dict[str, Array]:
    """Whether the data of a pilot fit, of `count` rows, have each of the needs that are named."""
    found = {REAL_LIKELIHOOD: pilot.inefficiency > _MOST_INEFFICIENCY}
    if spectrum is not None:
        found[JOINT_MOVES] = spectrum.is_ill_conditioned(pilot.z, count)
    return {name: found[name] for name in names}


@recently_compiled()
def _shared_curvature(density: JointDensity, gamma: Array) -> SharedCurvature:
    return SharedCurvature.of(density, gamma)


def _for_unseen_columns(tuning: Tuning, density: JointDensity, most: int) -> Tuning:
    """Add the spectrum of at most so many columns, for an X that NumPy cannot or need not read."""
    return tuning._with(
        spectrum=_spectrum(most, density.design, density.unshrunk), is_low_rank=True
    )


@recently_compiled(num_static=1)
def _spectrum(most: int, X: Design, unshrunk: Array) -> ColumnSpectrum:
    n, p = X.shape
    rows = np.linspace(0, n - 1, min(n, 4 * most)).astype(int)
    columns = lax.map(lambda j: X.column(j)[rows], evenly_spaced(p, len(rows), most))
    return ColumnSpectrum.of(columns.T, unshrunk[rows], rows, X.shape)


def _from_correlations(tuning: Tuning, density: JointDensity, pilot: PilotFit) -> Tuning:
    """Add the partners and the conditioning, from a sample of the rows."""
    X, (n, p) = density.design, density.design.shape
    chosen = np.arange(p) if X.chosen is None else np.asarray(X.chosen)
    if isinstance(X.storage, Blocks):  # A sample of its rows would say little.
        return tuning._with(partners=jax.device_put(partners_in_blocks(X.storage, chosen)))
    count = int(min(max(_SAMPLED_ENTRIES * n / X.storage.num_entries, _LEAST_SAMPLE), n))
    rows = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
    columns = SampledColumns(X.storage.on_host(rows if count < n else slice(None)), chosen)
    partners = jax.device_put(
        find_partners(columns, np.asarray(pilot.findings["selection_weights"]))
    )
    some, unshrunk = columns.dense(evenly_spaced(p, count)), np.asarray(density.unshrunk)[rows]
    spectrum = ColumnSpectrum.of(some, unshrunk, rows, X.shape)
    is_ill = bool(spectrum.is_ill_conditioned(pilot.z, float(density.likelihood.count)))
    tuning = tuning._with(
        partners=partners,
        is_ill_conditioned=is_ill,
        is_low_rank=spectrum.is_low_rank and spectrum.is_collinear,
    )
    if is_ill or not spectrum.is_collinear:
        return tuning
    return tuning._with(spectrum=jax.device_put(spectrum), needs={JOINT_MOVES: np.False_})


@recently_compiled()
def _quasi_separated(density: JointDensity, z: Array, gamma: Array) -> Array:
    """Which columns' non-zero rows all pull one way, as where no carrier of a code has an event."""
    residual = z - density.unshrunk @ gamma
    signs = jnp.stack([jnp.sign(residual), 1.0 * (residual != 0)])
    pull, size = jnp.abs(density.design._with(center=None).rmatvec(signs))
    return jnp.abs(pull - size) < 1e-9 * size
