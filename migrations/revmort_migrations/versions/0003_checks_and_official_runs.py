"""The sources of jobs and sets, schedules' checks and offsets, and marks in the history."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    added = {
        "jobs": [sa.Column("sources", sa.JSON), sa.Column("notices", sa.JSON)],
        "assumption_sets": [_list("sources")],
        "schedules": [
            sa.Column("revision", sa.Integer, nullable=False, server_default="1"),
            sa.Column("checks", sa.JSON, nullable=False, server_default="{}"),
            sa.Column("valuation_offset", sa.Text, nullable=False, server_default="none"),
            sa.Column("wait_for_tape_hours", sa.Double),
            sa.Column("waiting_for", sa.Date),
            sa.Column("waiting_until", sa.DateTime(timezone=True)),
        ],
        "runs": [
            sa.Column("revision", sa.Integer, nullable=False, server_default="1"),
            sa.Column("checks", sa.JSON),
            _flag("wants_tape"),
            _list("flags"),
            _flag("flagged"),
        ],
        "history": [
            sa.Column("reference", sa.Text),
            sa.Column("balance", sa.Double),
            _list("overrides"),
            _flag("what_if"),
            _list("flags"),
            _flag("flagged"),
            _flag("official"),
        ],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index(
        "ix_history_tenant_schedule_id_valuation_date",
        "history",
        ["tenant", "schedule_id", "valuation_date"],
    )
    op.create_index(
        "ix_history_tenant_series_valuation_date",
        "history",
        ["tenant", "series", "valuation_date"],
        unique=True,
        sqlite_where=sa.text("official = 1"),
        postgresql_where=sa.text("official"),
    )


def _list(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.JSON, nullable=False, server_default="[]")


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())
