"""From a job's record to its work. A process plans a job once, however many chunks it takes."""

import threading
from collections import OrderedDict
from dataclasses import dataclass

from revmort.api.calculations import CALCULATIONS
from revmort.base.results import Result
from revmort.base.tasks import Task
from revmort_store import jobs, records, tables
from revmort_store.database import Database
from revmort_store.sources import StoredSources

_MOST_KEPT = 2  # Each holds its surfaces and tables of lives.


@dataclass(frozen=True)
class Plan:
    order: jobs.Order
    sources: StoredSources
    task: Task[Result]


def plan_of(order: jobs.Order, sources: StoredSources) -> Plan:
    calculation = CALCULATIONS[order.kind]
    task = calculation.plan(calculation.parse(order.request, sources), sources)
    return Plan(order, sources, task)


class Plans:
    """Those of the jobs whose chunks this process took last. Its threads share them."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._kept: OrderedDict[str, Plan] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, tenant: str, id: str) -> Plan:
        with self._lock:
            if id not in self._kept:
                with self._database.read() as connection:
                    job = records.find(connection, tables.jobs, tenant, ["kind", "request"], id=id)
                assert job, "a job outlasts its chunks"
                sources = StoredSources(self._database, tenant)
                self._kept[id] = plan_of(jobs.Order(tenant, **job), sources)
            self._kept.move_to_end(id)
            while len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)
            return self._kept[id]

    def forget(self, id: str) -> None:
        with self._lock:
            self._kept.pop(id, None)
