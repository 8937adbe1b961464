"""A file for a result that is more than one run, or a run with something beside it.

It has one record, with the name of its `kind`, that kind's own fields, and each run whole.
"""

from pathlib import Path
from typing import NamedTuple

from ..job import Job, Progress
from . import labels, migrations, records, schema
from .codec import decode, encode
from .schema import Fields


class Bundle(NamedTuple):
    """What such a file holds. Whoever owns its `kind` defines the `fields`, and checks them."""

    kind: str
    fields: Fields
    runs: tuple[tuple[Job, Progress], ...]


def write(path: Path, bundle: Bundle) -> None:
    """Write a bundle, atomically."""
    runs = [
        (schema.map_labels(labels.pack, schema.job_to_fields(job)), schema.progress_to_fields(done))
        for job, done in bundle.runs
    ]
    record = encode({"kind": bundle.kind, "fields": bundle.fields, "runs": runs})
    records.write_new(path, records.new_run(), [record])


def read(path: Path) -> Bundle | None:
    """Read a bundle. It is None for a file of one plain run."""
    with path.open("rb") as file:
        reader = records.Reader(path, file)
        first = next(iter(reader), None)
        if first is None or "kind" not in first.content["dict"]:
            return None
        found = decode(records.Record(first.content, [array.read() for array in first.arrays]))
    schema.check_keys(found, Bundle._fields, "first record")

    def run(job: Fields, progress: Fields) -> tuple[Job, Progress]:
        job = schema.map_labels(labels.unpack, migrations.job_fields(job, reader.version))
        progress = migrations.progress_fields(progress, reader.version)
        return schema.job_from_fields(job), schema.progress_from_fields(progress)

    return Bundle(found["kind"], found["fields"], tuple(run(*each) for each in found["runs"]))
