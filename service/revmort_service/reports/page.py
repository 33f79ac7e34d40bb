"""A job's result as an article, and an article as a page that needs nothing else."""

import logging
from base64 import b64encode
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

from revmort.exports.tables import warnings_of
from revmort_service.figures import Document, is_simulated, label, under
from revmort_service.markup import Content, Html, joined, tag
from revmort_service.quantities import with_units
from revmort_service.reports.blocks import warnings
from revmort_service.reports.outline import request_outline, result_outline
from revmort_service.reports.sources import sources_card
from revmort_service.reports.views import VIEWS

log = logging.getLogger(__name__)

STYLE_SHEET = Path(__file__).with_name("report.css")
_STYLE = STYLE_SHEET.read_text(encoding="utf-8")
_STYLE_HASH = b64encode(sha256(_STYLE.encode()).digest()).decode()
POLICY = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'"
"""Allows the page's own style and nothing more. It is in the page too, for when that is saved."""


def article(title: str, details: list[str], *content: Content) -> Html:
    heading = tag("header", tag("h2", title), tag("p", " \N{MIDDLE DOT} ".join(details)))
    return tag("article.report", heading, content)


def result_article(kind: str, result: Document, *appendices: Html) -> Html:
    result = with_units(kind, result)
    title, view = VIEWS.get(kind, (label(kind), result_outline))
    try:
        body = joined(view(result))
    except LookupError:  # A result stored by an earlier release may lack what its view reads.
        log.exception("A %s result does not suit its view", kind)
        body = joined(result_outline(result))
    inputs = [sources_card(result), request_outline(result["request"]), *appendices]
    return article(
        title,
        list(_basis(result)),
        warnings([message for _, message in warnings_of(result)]),
        body,
        inputs,
    )


def page(title: str, content: Html, footer: str) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f"{tag('title', title).source}<style>{_STYLE}</style></head>"
        f"{tag('body.saved', tag('main', content), tag('footer', footer)).source}</html>"
    )


def _basis(result: Document) -> Iterator[str]:
    request, method = result["request"], result.get("method") or result
    if day := request.get("valuation_date"):
        yield f"As at {day}"
    if portfolio := request.get("portfolio"):
        yield portfolio
    if base := (request.get("assumptions") or {}).get("base"):
        overridden = any(source["kind"] == "override" for source in result.get("sources", ()))
        yield f"Based on {base}" + (", with overrides" if overridden else "")
    if measure := result.get("measure"):
        yield f"{under(measure).capitalize()} measure"
    if method.get("kind") == "closed_form":
        yield "Closed form"
    if paths := method.get("paths"):
        yield f"{paths:,} paths"
    if is_simulated(result):
        yield "± is one standard error"
