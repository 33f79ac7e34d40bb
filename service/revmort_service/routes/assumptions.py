"""Presets, and a tenant's own assumption sets."""

import re
from datetime import datetime

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field, field_validator

from revmort.assumptions.based import AssumptionsField
from revmort.assumptions.fields import Assumptions
from revmort.assumptions.presets import PRESETS, Preset
from revmort.base.results import Output, Source
from revmort.base.spec import Spec, parse, suggest
from revmort.provenance.tracing import trace
from revmort_service.access import Reader, Writer
from revmort_service.answers import answer, created
from revmort_service.backend import Served
from revmort_service.idempotency import KEY_HEADER, ONCE, make_once
from revmort_service.inputs import Body, json_object
from revmort_service.listing import get_record, list_records, page_of
from revmort_service.names import VersionedName
from revmort_service.openapi import documented
from revmort_service.routes.uploads import NameFilter
from revmort_store import assumption_sets, tables
from revmort_store.idempotency import Remember
from revmort_store.sources import StoredSources

router = APIRouter(prefix="/v1", tags=["Assumptions"])


class PresetSummary(Output):
    name: str
    version: str
    """The dated name that `name` stands for, which always means the same numbers."""
    description: str


class NewAssumptionSet(Spec):
    name: VersionedName
    description: str | None = Field(default=None, max_length=2000)
    assumptions: AssumptionsField

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        # A preset that a later release adds must not take over a tenant's name.
        if name in PRESETS or re.fullmatch(r"[a-z]{2}(-\d{4}-\d\d)?", name):
            raise ValueError("is kept for presets, as are all names like 'us' and 'us-2026-12'")
        return name


class AssumptionSetSummary(Output):
    id: str
    """`name@version`, which always means the same numbers. The bare name means the latest."""
    name: str
    version: int
    description: str | None
    derived_from: str | None
    """The preset or set that it was based on."""
    created_at: datetime


class AssumptionSet(AssumptionSetSummary):
    assumptions: Assumptions
    sources: tuple[Source, ...]
    """What it was made from, as each stood then. Later versions of them do not change it."""


@router.get("/presets", summary="List presets")
@documented({200: page_of(PresetSummary)})
def list_presets(tenant: Reader) -> Response:
    items = [
        PresetSummary(name=name, version=preset.name, description=preset.description)
        for name, preset in PRESETS.items()
    ]
    return answer({"items": items, "next_cursor": None})


@router.get("/presets/{name}", summary="Get a preset, with its sources")
@documented({200: Preset})
def get_preset(tenant: Reader, name: str) -> Response:
    if name not in PRESETS:
        raise HTTPException(404, f"There is no such preset; {suggest(name, PRESETS)}")
    return answer(PRESETS[name].model_dump(mode="json"))


@router.post("/assumption-sets", summary="Store assumptions, as the next version of a name")
@documented({201: AssumptionSet}, body=NewAssumptionSet, headers=ONCE)
def create_assumption_set(
    tenant: Writer, backend: Served, request: Request, body: Body
) -> Response:
    """Stored models and the base are resolved now, so the version never changes."""
    data = json_object(body)

    def make(remember: Remember) -> str:
        sources = StoredSources(backend.database, tenant)
        new = parse(NewAssumptionSet, data, sources)
        content = new.assumptions.model_dump(mode="json"), trace(data, new, sources)
        with backend.database.write() as connection:
            id = assumption_sets.save(connection, tenant, new.name, new.description, *content)["id"]
            remember(connection, id)
        return id

    key, table = request.headers.get(KEY_HEADER), tables.assumption_sets
    id = make_once(backend, tenant, key, data, make, table)
    return created(request, get_record(backend, tenant, table, AssumptionSet, id))


@router.get("/assumption-sets", summary="List the versions of assumption sets")
@documented({200: page_of(AssumptionSetSummary)}, query=NameFilter)
def list_assumption_sets(tenant: Reader, backend: Served, request: Request) -> Response:
    table = tables.assumption_sets
    return list_records(backend, tenant, table, AssumptionSetSummary, NameFilter, request)


@router.get("/assumption-sets/{name}", summary="Get an assumption set")
@documented({200: AssumptionSet})
def get_assumption_set(tenant: Reader, backend: Served, name: str) -> Response:
    """`name@3` is one version, and the bare name is the latest."""
    with backend.database.read() as connection:
        record = assumption_sets.find(connection, tenant, name)
    if not record:
        raise HTTPException(404, "There is no assumption set of that name and version.")
    return answer(record)
