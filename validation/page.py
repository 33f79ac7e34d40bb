"""The validation page, as Markdown."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from validation import chu, herzog, huang, lenders, regulators, software, wang, zhu
from validation.checks import CLOSE, STANDARD_ERRORS, Check, Figure, Reference, Section

PAGE = Path(__file__).parent.parent / "docs" / "validation.md"
SOURCES = (regulators, software, chu, huang, wang, zhu, herzog, lenders)

OPENING = """\
# Validation

Each paper's headline result is one request in [`examples/papers`](../examples/papers), most of
which need the [public data](data.md)."""
ANSWERS = {"Reproduces": "Yes", "Close": "Nearly", "Differs": "No", None: "None is published"}

METHOD = f"""\
## Method

Each published figure is set beside revmort's. Ours come from ordinary requests to the public
functions, and the papers' cases start from those examples. Many of the papers' tables do not follow
from their own inputs. Those cases are also held to an *independent* figure, recomputed from the
corrected equations without revmort's code. That checks the arithmetic, and not the correction. A
gap whose cause was not found is called *unexplained*. The papers were read from scans, so a
misprint may be the scan's.

This page is generated from the public data, and a test keeps it current:

```sh
.venv/bin/python -m validation --data DIR
```

Two figures *match* if they differ by less than one unit of the last printed digit, plus
{STANDARD_ERRORS} combined standard errors where either was simulated. A standard error follows ±.
The verdicts are computed from that rule:

| Verdict | Meaning |
|---|---|
| Reproduces; Agrees | Every figure matches the published one; or the independent one |
| Close | Those that do not match are within {CLOSE:.0%} of the published ones |
| Differs | Anything else |
| Ours is higher | Our fit has a higher likelihood than the independent fit |"""


def sections(data: Path) -> list[Section]:
    return [source.section(data) for source in SOURCES]


def render(sections: Sequence[Section]) -> str:
    blocks = [
        OPENING,
        _headlines(sections),
        METHOD,
        "## Summary",
        _tally(sections),
        _summary(sections),
    ]
    for section in sections:
        blocks += [f"## {section.name}", _prose(section.introduction)]
        for check in section.checks:
            blocks += [f"### {check.title}", _verdicts(check), _figures(check)]
    return "\n\n".join(block for block in blocks if block) + "\n"


def _headlines(sections: Sequence[Section]) -> str:
    rows = [
        [
            f"[{section.name}](#{_anchor(section.name)})",
            f"[{each.result}](#{_anchor(each.check.title)})",
            f"`revmort {each.command} {each.example}.json`",
            f"**{ANSWERS[each.check.published_verdict]}.** {' '.join(each.remark.split())}",
        ]
        for section in sections
        for each in section.headlines
    ]
    return _table(["Paper", "Headline result", "Example", "Does it reproduce?"], rows)


def _tally(sections: Sequence[Section]) -> str:
    checks = [check for section in sections for check in section.checks]

    def counted(verdicts: Iterable[str | None]) -> str:
        counts = Counter(filter(None, verdicts)).most_common()
        return ", ".join(f"{verdict} ({count})" for verdict, count in counts)

    return _prose(
        f"""Tables against published figures: {counted(c.published_verdict for c in checks)}.
        Against independent ones: {counted(c.independent_verdict for c in checks)}. A gap is ours
        less the published figure, as a share of it, or in points for likelihoods and AIC."""
    )


def _summary(sections: Sequence[Section]) -> str:
    rows = [
        [
            "" if place else f"[{section.name}](#{_anchor(section.name)})",
            check.title,
            check.published_verdict or "",
            f"{check.published - len(check.misses)} of {check.published}"
            if check.published
            else "",
            _gap(check, max(filter(None, check.misses), key=abs, default=None)),
            check.independent_verdict or "",
        ]
        for section in sections
        for place, check in enumerate(section.checks)
    ]
    return _table(["Source", "Figures", "Published", "Match", "Worst miss", "Independent"], rows)


def _verdicts(check: Check) -> str:
    sentences = [
        f"**{against}: {verdict.lower()}.**"
        for against, verdict in (
            ("Published", check.published_verdict),
            ("Independent", check.independent_verdict),
        )
        if verdict
    ]
    sentences.append(check.note)
    if check.shown:
        sentences.append(f"{len(check.shown)} of the {len(check.figures)} figures are shown.")
    return _prose(" ".join(sentences))


def _figures(check: Check) -> str:
    shown = [check.figures[place] for place in check.shown] if check.shown else check.figures
    columns = {
        "Figure": [each.label for each in shown],
        "Published": [_reference(each.published) for each in shown],
        "Ours": [_ours(each) for each in shown],
        "Gap": [_gap(check, check.gap(each)) for each in shown],
        "Independent": [_reference(each.independent) for each in shown],
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return _table(list(filled), zip(*filled.values(), strict=True))


def _ours(figure: Figure) -> str:
    decimals = max(each.decimals for each in (figure.published, figure.independent) if each)
    return _number(figure.ours.value, figure.ours.std_error, decimals)


def _reference(given: Reference | None) -> str:
    return _number(given.value, given.std_error, given.decimals) if given else ""


def _number(value: float, error: float, decimals: int) -> str:
    text = f"{value:z,.{decimals}f}"
    return f"{text} ± {error:,.{decimals}f}" if round(error, decimals) else text


def _gap(check: Check, gap: float | None) -> str:
    if gap is None:
        return ""
    text = f"{gap:+,.1f}" if check.likelihoods else f"{gap:+,.{int(abs(gap) < 0.99)}%}"
    return text if re.search("[1-9]", text) else text[1:]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (headings, *rows)]
    lines.insert(1, "|" + "---|" * len(headings))
    return "\n".join(lines)


def _prose(text: str) -> str:
    paragraphs = (" ".join(part.split()) for part in text.split("\n\n"))
    return "\n\n".join(textwrap.fill(part, 100, break_on_hyphens=False) for part in paragraphs)


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
