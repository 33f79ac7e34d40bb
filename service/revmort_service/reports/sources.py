"""What a result rests on."""

from revmort_service.figures import Document, label
from revmort_service.markup import Html
from revmort_service.reports.blocks import ReportColumn, card, table


def sources_card(result: Document) -> Html | None:
    if not (sources := result.get("sources")):
        return None
    return card(
        "What it rests on",
        table(
            sources,
            ReportColumn("field"),
            ReportColumn(lambda source: label(source["kind"]), heading="Kind"),
            ReportColumn(source_name, heading="Name"),
            ReportColumn("date", heading="As of", style="nowrap"),
            ReportColumn("stored_on", style="nowrap"),
            ReportColumn("through"),
        ),
    )


def source_name(source: Document) -> str | None:
    return f"{source['name']}@{source['version']}" if source["version"] else source["id"]
