"""Uploaded files, each kept with what was read from it."""

import hashlib
from datetime import date
from functools import partial

import sqlalchemy as sa

from revmort.base.results import Notice
from revmort.base.spec import parse
from revmort.errors import InputError
from revmort.provenance import revisions
from revmort.readers import Reading
from revmort_store import versions
from revmort_store.database import latest_today
from revmort_store.tables import Record, datasets


def save(
    connection: sa.Connection,
    tenant: str,
    name: str | None,
    file_name: str | None,
    content: bytes,
    options: Record,
    reading: Reading,
) -> str:
    """Return the dataset's id. The same file, read the same way, adds nothing."""
    earlier = name and versions.find(connection, datasets, tenant, ["kind"], name)
    if earlier and earlier["kind"] != reading.kind:
        raise InputError("name", f"is taken by a dataset of {earlier['kind']}")
    sha256 = hashlib.sha256(content).hexdigest()
    digest = sha256 + reading.model_dump_json()
    doubts = _doubts(connection, tenant, name, reading)
    reading = reading.model_copy(update={"warnings": (*reading.warnings, *doubts)})
    row = {
        "tenant": tenant,
        "kind": reading.kind,
        "name": name,
        "file_name": file_name,
        "size": len(content),
        "sha256": sha256,
        "observations": reading.observations,
        "options": options,
        "reading": reading.model_dump(mode="json"),
        "content": content,
    }
    return versions.add(connection, datasets, "data_", digest, row)[0]


def _doubts(
    connection: sa.Connection, tenant: str, name: str | None, reading: Reading
) -> list[Notice]:
    # A period that has begun may already have a value.
    day = date.fromisoformat(f"{reading.series.end}-01") if reading.series else reading.last_day
    dated = bool(reading.series or reading.curve)
    earlier = [
        (
            f"{name}@{row['version']}",
            row["reading"]["warnings"],
            partial(parse, Reading, row["reading"]),
        )
        for row in versions.last_few(connection, datasets, tenant, name, "reading")
    ]
    future = revisions.future_warnings(day, latest_today(connection)) if dated else []
    return future + revisions.compared(reading, earlier, revisions.compare_datasets)
