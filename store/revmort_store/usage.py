"""Counts of what a tenant has, to hold against its limits."""

import sqlalchemy as sa

from revmort_store import tables
from revmort_store.jobs import UNFINISHED


def unfinished_jobs(connection: sa.Connection, tenant: str) -> int:
    return _count(connection, tables.jobs, tenant, tables.jobs.c.status.in_(UNFINISHED))


def schedules(connection: sa.Connection, tenant: str) -> int:
    return _count(connection, tables.schedules, tenant)


def callbacks(connection: sa.Connection, tenant: str) -> int:
    return _count(connection, tables.callbacks, tenant)


def _count(
    connection: sa.Connection, table: sa.Table, tenant: str, *only: sa.ColumnElement[bool]
) -> int:
    count = sa.select(sa.func.count()).where(table.c.tenant == tenant, *only)
    return connection.execute(count).scalar_one()
