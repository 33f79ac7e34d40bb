from datetime import timedelta

import pytest
import sqlalchemy as sa

from revmort_store import jobs, retention, tables
from revmort_store.blocks import Blocks
from revmort_store.surfaces import StoredSurfaces
from revmort_workers.settings import Settings


def column(database, column):
    with database.read() as connection:
        return sorted(connection.scalars(sa.select(column)))


def test_only_ended_jobs_and_unused_surfaces_past_their_days_expire(database, do):
    order, long_ago = jobs.JobOrder("acme", "valuation", {}), tables.now() - timedelta(days=40)
    old, recent = (do(jobs.record_failure, order, {"status": 422}) for _ in range(2))
    queued = do(jobs.enqueue, order, 1)
    store = StoredSurfaces(database, "acme")
    for key in ("idle", "used"):
        store.put(key, lambda: b"surface")
    store.flush(2)
    with database.write() as connection:
        for id in (old, recent):
            Blocks("acme", id, "results").add(connection, 0, b"loans")
        connection.execute(sa.update(tables.jobs).values(created_at=long_ago))
        connection.execute(sa.update(tables.jobs).filter_by(id=old).values(finished_at=long_ago))
        connection.execute(sa.update(tables.surfaces).values(used_at=long_ago))
    assert store.get("used")

    usual = Settings.model_construct()
    assert retention.expire(database, usual.job_retention_days, usual.surface_retention_days) == 1
    assert column(database, tables.surfaces.c.id) == ["used"]
    assert [retention.expire(database, days, None) for days in (41, 39, 39)] == [0, 1, 0]
    assert column(database, tables.jobs.c.id) == sorted([recent, queued])
    assert column(database, tables.blocks.c.owner) == [recent, "used"]


@pytest.mark.parametrize("number", ["nan", "inf", "-inf"])
def test_a_number_that_is_not_finite_is_never_stored_though_its_name_may_be(database, do, number):
    with pytest.raises(sa.exc.StatementError):
        do(jobs.enqueue, jobs.JobOrder("acme", "valuation", {"rows": [float(number)]}), 1)
    words = {"loan_id": "NaN Infinity é", "rate": 1e-7}
    do(jobs.enqueue, jobs.JobOrder("acme", "valuation", words), 1)
    assert column(database, tables.jobs.c.request) == [words]
