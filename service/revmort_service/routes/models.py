"""Fitted models."""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, Request, Response

from revmort.base.resolver import Role
from revmort.base.results import Output
from revmort.base.units import Name
from revmort.calibration.fits import Fit
from revmort_service.access import Reader
from revmort_service.answers import answer
from revmort_service.backend import Served
from revmort_service.listing import Paging, get_record, list_records, page_of
from revmort_service.openapi import documented
from revmort_store import tables

router = APIRouter(prefix="/v1/models", tags=["Models"])


class StoredModelSummary(Output):
    id: str
    target: Role
    kind: str
    """The model's kind, such as `arma_garch`."""
    job_id: str
    """The job that first fitted it."""
    request: dict[str, Any]
    """That job's request, which names the data and the period."""
    created_at: datetime


class StoredModel(Fit, StoredModelSummary):
    """A fitted model with its data, standard errors and final state."""


class ModelFilter(Paging):
    target: Role | None = None
    kind: Name | None = None


@router.get("", summary="List fitted models")
@documented({200: page_of(StoredModelSummary)}, query=ModelFilter)
def list_models(tenant: Reader, backend: Served, request: Request) -> Response:
    return list_records(backend, tenant, tables.models, StoredModelSummary, ModelFilter, request)


@router.get("/{id}", summary="Get a fitted model")
@documented({200: StoredModel})
def get_model(tenant: Reader, backend: Served, id: str) -> Response:
    record = get_record(backend, tenant, tables.models, StoredModelSummary, id, "fit")
    fit = record.pop("fit")
    return answer(record | fit)
