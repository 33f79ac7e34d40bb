"""A job is committed before anyone hears of it. The faults themselves are in tests/faults."""

import pytest
import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from revmort_store import records, tables
from tests.stack import loans
from tests.stack.deployment import post_in_process


class WatchingQueue:
    """Notes what another connection sees of each job at the moment that it is published."""

    def __init__(self, database):
        self.database, self.seen = database, []

    def publish(self, id):
        with self.database.read() as connection:
            self.seen.append(records.find(connection, tables.jobs, "default", ["status"], id=id))


def test_a_job_is_published_only_after_its_row_is_committed(database):
    queue = WatchingQueue(database)
    assert post_in_process(database, queue, loans.simulated()).status_code == 202
    assert queue.seen == [{"status": "queued"}]


@pytest.mark.parametrize("make", [loans.example, loans.simulated])
def test_a_commit_that_fails_is_not_answered_as_a_success(database, make):
    @sa.event.listens_for(database.engine, "commit")
    def refuse(connection):
        raise RuntimeError("the disk is full")

    queue = WatchingQueue(database)
    answer = post_in_process(database, queue, make())
    assert (answer.status_code, answer.headers["Content-Type"]) == (500, "application/problem+json")
    assert "disk" not in answer.text
    assert queue.seen == []


def test_a_quick_job_is_answered_as_it_was_stored(database):
    answered = post_in_process(database, None, loans.example()).json()
    with database.read() as connection:
        stored = records.find(connection, tables.jobs, "default", answered, id=answered["id"])
    assert answered["status"] == "succeeded"
    assert answered == to_jsonable_python(stored) | {"request": None}  # The result holds it.
