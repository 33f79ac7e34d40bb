"""A tenant's records as the sources of a result: their versions, dates and warnings."""

import sqlalchemy as sa

from revmort.base.results import Source, SourceKind
from revmort.base.spec import parse
from revmort.readers import Reading
from revmort_store import records, tables, versions
from revmort_store.tables import Record

_TABLES = {
    "portfolio": tables.portfolios,
    "dataset": tables.datasets,
    "assumption_set": tables.assumption_sets,
}
_COLUMNS = {
    "portfolio": ("as_of", "warnings"),
    "dataset": ("reading",),
    "assumption_set": ("sources",),
}


def describe(connection: sa.Connection, tenant: str, kind: SourceKind, name: str) -> list[Source]:
    """The record, and then those that it was made from."""
    if kind == "model":
        return _model(connection, tenant, name) or describe(connection, tenant, "dataset", name)
    columns = ("id", "name", "version", "created_at", *_COLUMNS[kind])
    if not (row := versions.find(connection, _TABLES[kind], tenant, columns, name)):
        return []
    if kind == "dataset":
        own = parse(Reading, row["reading"]).source(row["id"])
    else:
        own = Source(
            kind=kind, id=row["id"], date=row.get("as_of"), warnings=row.get("warnings", ())
        )
    own = own.replace(name=row["name"], version=row["version"], stored_on=row["created_at"].date())
    parts = [_part_of(row["id"], part) for part in row.get("sources") or ()]
    return [_up_to_date(connection, tenant, source) for source in (own, *parts)]


def of_fit(fit: Record) -> Source:
    facts = {"holds": fit["target"], "warnings": fit["warnings"]}
    return Source(kind="model", id=fit["model_id"], **facts)


def _model(connection: sa.Connection, tenant: str, id: str) -> list[Source]:
    if not (row := records.find(connection, tables.models, tenant, ["fit", "created_at"], id=id)):
        return []
    # The fit has those of its data's warnings that bear on it.
    data = [
        source.replace(through=id, warnings=())
        for dataset in row["fit"]["datasets"].values()
        for source in describe(connection, tenant, "dataset", dataset)
    ]
    day = min((source.date for source in data if source.date), default=None)
    return [of_fit(row["fit"]).replace(date=day, stored_on=row["created_at"].date()), *data]


def _part_of(set_id: str, recorded: Record) -> Source:
    field = recorded["field"].removeprefix("assumptions").lstrip(".")
    return parse(Source, recorded | {"field": field, "through": recorded["through"] or set_id})


def _up_to_date(connection: sa.Connection, tenant: str, source: Source) -> Source:
    if not source.name:
        return source
    latest = versions.latest(connection, _TABLES[source.kind], tenant, source.name)
    return source.replace(latest_version=latest or None)
