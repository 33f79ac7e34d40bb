"""The validation page: its verdicts, and that the committed one is current."""

import re
import subprocess
import sys
from math import hypot

import pytest

from revmort.api.calculations import CALCULATIONS
from revmort.api.local_files import LocalFiles
from tests.loans import EXAMPLES
from validation.page import PAGE, render, sections
from validation.papers import Papers

# For each table in turn, the verdict against the published figures and the independent ones.
EXPECTED = {
    "Regulators": [("Reproduces", None), ("Reproduces", "Agrees"), (None, "Agrees")],
    "Software benchmarks": [("Reproduces", None), ("Reproduces", None)],
    "Chu (2010)": [
        ("Differs", "Agrees"),
        ("Reproduces", None),
        (None, "Ours is higher"),
        (None, "Agrees"),
        ("Reproduces", "Agrees"),
        ("Close", "Agrees"),
        ("Differs", None),
        ("Differs", "Agrees"),
        ("Close", None),
        ("Differs", None),
        ("Close", "Agrees"),
    ],
    "Huang, Yang and Chang (2020)": [
        ("Close", None),
        ("Differs", None),
        ("Close", None),
        ("Differs", "Agrees"),
        (None, "Agrees"),
        ("Differs", "Agrees"),
        ("Differs", None),
        ("Differs", None),
    ],
    "Wang, Valdez and Piggott (2007)": [
        ("Reproduces", None),
        ("Reproduces", None),
        ("Differs", "Agrees"),
        ("Differs", None),
        ("Differs", "Agrees"),
        ("Differs", "Agrees"),
        ("Differs", None),
    ],
    "Zhu and Gong (2014)": [
        ("Differs", "Agrees"),
        ("Differs", "Agrees"),
        ("Differs", None),
        ("Differs", "Agrees"),
    ],
    "Herzog and Lord (2003)": [
        ("Reproduces", "Agrees"),
        ("Differs", "Agrees"),
        ("Close", "Agrees"),
        ("Differs", "Agrees"),
        (None, "Agrees"),
    ],
    "Would a lender believe it?": [("Differs", None)] * 4,
}
NUMBER = re.compile(r"(-?\d[\d,]*(?:\.(\d+))?)(?: ± (\d[\d,]*(?:\.\d+)?))?")
FOLLOW_FROM_OURS = {"Gap", "Match", "Worst miss"}


@pytest.fixture(scope="module")
def computed(data):
    return sections(data)


def passages(page):
    """Each paragraph and table row, without the columns that only restate our figures."""
    for block in page.split("\n\n"):
        if not block.startswith("|"):
            yield " ".join(block.split())
            continue
        rows = [[cell.strip() for cell in line.split("|")] for line in block.splitlines()]
        for row in rows:
            cells = zip(rows[0], row, strict=True)
            yield "|".join(cell for heading, cell in cells if heading not in FOLLOW_FROM_OURS)


def alike(first, second):
    """The same words, and numbers within one last digit and four standard errors."""

    def numbers(text):
        return [
            (float(value.replace(",", "")), len(decimals), float(error.replace(",", "") or 0))
            for value, decimals, error in NUMBER.findall(text)
        ]

    return NUMBER.sub("#", first) == NUMBER.sub("#", second) and all(
        abs(a - b) <= 1.001 * 10.0**-decimals + 4 * hypot(a_error, b_error)
        for (a, decimals, a_error), (b, _, b_error) in zip(
            numbers(first), numbers(second), strict=True
        )
    )


def test_every_computed_verdict_is_the_expected_one(computed):
    assert {
        section.name: [
            (each.published_verdict, each.independent_verdict) for each in section.checks
        ]
        for section in computed
    } == EXPECTED


def test_each_paper_has_a_headline_whose_example_its_command_accepts(computed, data):
    commands = {calculation.command: calculation for calculation in CALCULATIONS.values()}
    for section in computed[2:-1]:
        assert section.headlines
        for headline in section.headlines:
            assert headline.check in section.checks
            request = Papers(data).request(headline.example)
            commands[headline.command].parse(request, LocalFiles(EXAMPLES / "papers"))


def test_the_committed_page_is_current_within_rounding_and_simulation_error(computed):
    committed, fresh = PAGE.read_text(encoding="utf-8"), render(computed)
    stale = [pair for pair in zip(passages(committed), passages(fresh)) if not alike(*pair)]  # noqa: B905
    assert not stale, "regenerate it with python -m validation"
    assert committed.count("\n|") == fresh.count("\n|")


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ("Ours|1,000.51|207 ± 2", True),
        ("Ours|1,000.52|200 ± 2", False),
        ("Ours|1,000.50|220 ± 2", False),
        ("Theirs|1,000.50|200 ± 2", False),
    ],
)
def test_a_stale_figure_or_word_is_told_from_noise(other, same):
    assert alike("Ours|1,000.50|200 ± 2", other) == same


def test_the_command_names_a_missing_file_and_writes_nothing(tmp_path):
    page = tmp_path / "page.md"
    command = [sys.executable, "-m", "validation", "--data", tmp_path, "--output", page]
    ended = subprocess.run(command, cwd=PAGE.parents[1], capture_output=True, text=True)
    assert (ended.returncode, page.exists()) == (1, False)
    assert "principal_limit_factors.csv" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_the_data_page_lists_files_that_exist_and_all_that_the_examples_name(data):
    listed = set()
    for part in (PAGE.parent / "data.md").read_text().split("\n## `")[1:]:
        folder = part.partition("`")[0]
        listed |= {folder + name for name in re.findall(r"`([\w.-]+\.[a-z]{3,4})`", part)}
    assert {path for path in listed if not (data / path).is_file()} == set()
    requests = "".join(file.read_text() for file in PAGE.parents[1].glob("examples/papers/*.json"))
    assert set() < set(re.findall(r'"data/([^"?]+)', requests)) <= listed
