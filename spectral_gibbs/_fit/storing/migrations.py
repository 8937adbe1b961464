"""Bring the stored fields of an earlier release up to the current version.

Each step adds what its version lacked, and passes on all else untouched. So a key that no version
has reaches `schema`, which refuses it.
"""

import numpy as np

from .schema import Fields


def job_fields(fields: Fields, version: int) -> Fields:
    """A job's fields as the current version has them."""
    X, options = dict(fields["X"]), dict(fields["model_options"])
    if version < 2:  # X was plain values with labels as text, and had no means.
        values, names = X["stored"], X.pop("names")
        X["stored"] = {"values": values, "fill": None, "apart": None, "apart_indices": ()}
        X["header"] = {"count": values.shape[1], "names": names, "labels": names}
        X["header"] |= {"levels": {}, "referenced": ()}
        X |= {"mean": values.mean(axis=0) + X["shift"], "unit": 1.0, "num_filled": None}
        fields = fields | {"strata": None}
    if version < 3:
        X["header"] = X["header"] | {"unused": {}, "taken": {}}
        options |= {"scale_groups": None, "random_intercepts": None}
        fields = fields | {"in_days": False, "groups": None, "levels": {}, "kernel_text": None}
    if version < 4:  # The prior of a factor's scale took no account of the weights.
        options |= {"random_scale_unit": np.ones(()), "likelihood_weights": None}
        options |= {"group_prior": None}
        fields = fields | {"fingerprint": None, "extra": {}, "categories": None, "withheld": None}
        fields |= {"most_snapshots": 0, "num_regressions": 1}
    return fields | {"X": X, "model_options": options}


def progress_fields(fields: Fields, version: int) -> Fields:
    """A run's progress as the current version has it."""
    if version >= 4:
        return fields
    chains, records = fields["chains"], fields["records"]
    if version < 3:
        chains, records = {"tallies": {}} | chains, {"variances": {}} | records
    # Version 3 left out what a run did not keep, or had not yet got from an earlier one.
    return fields | {"chains": {"moments": None} | chains, "records": records, "snapshots": ()}
