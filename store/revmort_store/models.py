"""Fitted models."""

import sqlalchemy as sa

from revmort.base.results import Result
from revmort_store.database import insert_new
from revmort_store.tables import Record, models


def save_fits(
    connection: sa.Connection, tenant: str, job_id: str, request: Record, result: Result
) -> None:
    """Keep each fit in a result. A fit's id follows from its content, so a repeat adds nothing."""
    from revmort.calibration.fits import Fit

    # In a fixed order, so that two jobs with the same fits cannot deadlock.
    for fit in sorted(result.fitted_models(), key=lambda fit: fit.model_id):
        document = fit.model_dump(mode="json", include=set(Fit.model_fields))
        insert_new(
            connection,
            models,
            id=fit.model_id,
            tenant=tenant,
            target=fit.target,
            kind=document["model"]["kind"],
            job_id=job_id,
            request=request,
            fit=document,
        )
