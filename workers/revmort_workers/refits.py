"""The fits that a scheduled run makes first, whose models replace those of its assumptions."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

from revmort.api.calculations import CALCULATIONS
from revmort.base.tasks import Monitor
from revmort.errors import Cancelled, within
from revmort_store import jobs, schedules
from revmort_store.database import Database
from revmort_store.sources import StoredSources
from revmort_store.tables import Record, now


def replaced_by(fit: Record) -> str:
    """The field of the assumptions that takes the model of a fit's request."""
    return f"mortality.{fit['sex']}" if fit["target"] == "mortality" else fit["target"]


def refit(database: Database, claim: jobs.Claim, monitor: Monitor) -> jobs.JobOrder:
    """Record each fit as a job of its own, and return the order as it now stands."""
    order, fitting = claim.order, CALCULATIONS["fit"]
    sources, request = StoredSources(database, order.tenant), deepcopy(order.request)
    done = []
    for place, fit in enumerate(order.refit or ()):
        started_at = now()
        with within(f"refit[{place}]"):
            result: Any = fitting.plan(fitting.parse(fit, sources), sources).run(
                monitor.stage(0, 0)
            )
        model = result.model.model_dump(mode="json")
        if fit["target"] == "mortality":
            _replace_lives(request["assumptions"]["mortality"], fit, model)
        else:
            request["assumptions"][fit["target"]] = model
        if result.correlation:
            request["assumptions"]["rate_correlation"] = result.correlation.rate_correlation
        done.append((fit, result, started_at))
    with database.write() as connection:
        if not jobs.revise(connection, claim, request):
            raise Cancelled
        fits = []
        for fit, result, at in done:
            job = jobs.record(connection, jobs.JobOrder(order.tenant, "fit", fit), result, at)
            assert job, "it has no idempotency key to clash"
            facts = result.model_dump(mode="json", include={"model_id", "datasets", "warnings"})
            fits.append({"replaces": replaced_by(fit), "job_id": job["id"], **facts})
        schedules.note_fits(connection, order.tenant, claim.id, fits)
    return replace(order, request=request, refit=None)


def _replace_lives(mortality: Record, fit: Record, model: Record) -> None:
    """Data cannot estimate a model's adjustments or last age, so those of the old one are kept."""
    if fit["sex"] != "unisex" and not (mortality["female"] or mortality["male"]):
        # The unisex model served both sexes, and must go on serving the other one.
        mortality["female"] = mortality["male"] = mortality["unisex"]
    if old := mortality[fit["sex"]]:
        model["adjustments"] = old["adjustments"]
        if old["last_age"] and fit["model"]["last_age"] is None:
            model["last_age"] = old["last_age"]
    mortality[fit["sex"]] = model
