"""Events, callbacks, idempotency keys, and the columns that jobs are found by."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _label_jobs()
    op.create_table(
        "events",
        *_owned(),
        sa.Column("position", sa.BigInteger),
        sa.Column("job_id", sa.Text),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("schedule_id", sa.Text),
        sa.Column("valuation_date", sa.Date),
        sa.Column("flags", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", "tenant", name="pk_events"),
    )
    _index("events", "tenant", "position", "created_at")
    _index("events", "created_at")
    op.create_table(
        "callbacks",
        *_owned(),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("description", sa.Text),
        sa.Column("only", sa.Text),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("disabled_at", sa.DateTime(timezone=True)),
        sa.PrimaryKeyConstraint("id", "tenant", name="pk_callbacks"),
    )
    _index("callbacks", "tenant", "created_at", "id")
    op.create_table(
        "deliveries",
        *_owned(),
        sa.Column("callback_id", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("due", sa.Double),
        sa.Column("attempts", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", "tenant", "callback_id", name="pk_deliveries"),
    )
    _index("deliveries", "callback_id", "created_at", "id")
    _index("deliveries", "callback_id", "due")
    op.create_table(
        "idempotency_keys",
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("table_name", sa.Text, nullable=False),
        sa.Column("idempotency_key", sa.Text, nullable=False),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint(
            "tenant", "table_name", "idempotency_key", name="pk_idempotency_keys"
        ),
    )


def _label_jobs() -> None:
    labels = {"reference": sa.Text, "valuation_date": sa.Date}
    labels |= {"portfolio": sa.Text, "schedule_id": sa.Text}
    for name, kind in labels.items():
        op.add_column("jobs", sa.Column(name, kind))
    if op.get_bind().dialect.name == "sqlite":
        day = "json_extract(request, '$.valuation_date')"
        books = "json_extract(request, '$.portfolio'), json_extract(request, '$.pool.portfolio')"
    else:
        day = "CAST(request ->> 'valuation_date' AS date)"
        books = "request ->> 'portfolio', request -> 'pool' ->> 'portfolio'"
    run = "SELECT schedule_id FROM runs WHERE runs.id = jobs.id AND runs.tenant = jobs.tenant"
    op.execute(
        f"UPDATE jobs SET valuation_date = {day}, portfolio = coalesce({books}),"
        f" schedule_id = ({run})"
    )
    for name in labels:
        given = sa.text(f"{name} IS NOT NULL")
        _index("jobs", "tenant", name, "created_at", sqlite_where=given, postgresql_where=given)


def _owned() -> list[sa.schema.SchemaItem]:
    return [
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("tenant", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    ]


def _index(table: str, *columns: str, **where: Any) -> None:
    op.create_index("_".join(["ix", table, *columns]), table, list(columns), **where)
