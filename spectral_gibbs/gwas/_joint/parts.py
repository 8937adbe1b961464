"""One study's part of a joint run, in the form of a run on that study alone."""

from dataclasses import replace
from operator import itemgetter

import jax
import numpy as np

from ..._data import BlockDiagonal, Header
from ..._fit import Posterior
from ..._models.families.summaries import Summaries
from ...kernels._coupled import CORRELATIONS, SCALE_RATIOS


def rows_of_study(posterior: Posterior, k: int) -> slice:
    """The rows of the joint X that are study k's."""
    X = posterior.job.X
    assert isinstance(X, BlockDiagonal)
    return slice(*X.row_edges(posterior.job.num_regressions)[k : k + 2])


def part_of(posterior: Posterior, k: int) -> Posterior:
    """Study k's draws and data, as views of the joint run's. It has no state to go on from."""
    job, progress, rows = posterior.job, posterior.progress, rows_of_study(posterior, k)
    p = job.X.shape[1] // job.num_regressions
    own = itemgetter((..., slice(k * p, (k + 1) * p)))
    options = job.model_options | {name: job.model_options[name][rows] for name in ("y", "offset")}
    options["family"] = Summaries(weights=job.model_options["family"].weights[rows])
    assert isinstance(job.X, BlockDiagonal)
    job = replace(job, X=_regression(job.X, own, rows), model_options=options, num_regressions=1)

    chains, records = dict(progress.chains), dict(progress.records)
    chains |= {"position": {}, "shrinkage_sum": own(chains["shrinkage_sum"])}
    moments = {name: jax.tree.map(own, chains["moments"][name]) for name in ("means", "squares")}
    chains["moments"] = chains["moments"] | moments
    draws = {name: x for name, x in records["draws"].items() if name != CORRELATIONS}
    ratio = np.insert(draws.pop(SCALE_RATIOS), 0, 1.0, axis=-1)[..., k]
    records["draws"] = {name: x if name == "beta" else ratio * x for name, x in draws.items()}
    records["variances"] = {name: x[..., k] for name, x in records["variances"].items()}
    snapshots = jax.tree.map(own, progress.snapshots)
    return Posterior(job, progress._replace(chains=chains, records=records, snapshots=snapshots))


def _regression(X: BlockDiagonal, own: itemgetter, rows: slice) -> BlockDiagonal:
    starts, stops, tops, steps = map(own, (X.starts, X.stops, X.tops, X.steps))
    is_filled = stops > starts
    first = starts[is_filled].min()
    places = {"starts": starts - first, "stops": stops - first, "tops": tops - rows.start}
    return BlockDiagonal.unstandardized(
        Header(len(steps)),
        len(steps),
        values=X.values[first : stops.max()],
        steps=steps,
        num_rows=rows.stop - rows.start,
        **{name: x * is_filled for name, x in places.items()},
    )


def correlations(posterior: Posterior) -> np.ndarray:
    """The draws of the effects' correlations, as (chain, draw, study, study)."""
    below, count = posterior.draws[CORRELATIONS], posterior.job.num_regressions
    found = np.ones((*below.shape[:2], count, count))
    rows, columns = np.tril_indices(count, -1)
    found[..., rows, columns] = found[..., columns, rows] = below
    return found
