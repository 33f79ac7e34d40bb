"""The manual's examples, and the requests in examples/, run as they are written.

A block of JSON names what it is after the fence, as in "json quote".
"""

import json
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

import revmort
from revmort.api.calculations import CALCULATIONS
from revmort.api.functions import calculate
from revmort.base.spec import parse
from revmort.calibration.fits import AnyModel
from tests.loans import EXAMPLES, example
from tests.stack.deployment import deploy
from tests.stack.servers import postgres

__all__ = ["postgres"]

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TODAY = date(2026, 12, 20)
STAND_INS = {
    "index.csv": "house_prices/case_shiller_10city_sa.csv",
    "national.csv": "house_prices/case_shiller_10city_sa.csv",
    "london.csv": "house_prices/fred_CSUSHPINSA.csv",
    "hpi_po_monthly_hist.xlsx": "house_prices/fhfa_hpi_po_monthly_hist.xlsx",
    "USA.Deaths_1x1.txt": "mortality/USA.Deaths_1x1.txt",
    "USA.Exposures_1x1.txt": "mortality/USA.Exposures_1x1.txt",
    "TB3MS.csv": "rates/fred_TB3MS.csv",
    "data": ".",
}
PARTS = {
    "contract": lambda part: revmort.value(example(contract=part)),
    "assumptions": lambda part: revmort.value(example(assumptions=part)),
    "model": lambda part: parse(AnyModel, part),
    "hecm_interest": lambda part: revmort.hecm_quote(
        example("hecm_quote") | {"interest": part, "expected_rate": None}
    ),
}


def blocks(page, language):
    return re.findall(rf"^```{language} ?(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)


def cases(language):
    return [
        pytest.param(tag, text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (tag, text) in enumerate(blocks(page, language))
        if tag or language != "json"
    ]


@pytest.fixture
def beside_files(request, tmp_path, monkeypatch):
    """Work in a folder that holds the files which an example's text names."""

    def lay_out(text):
        (tmp_path / "examples").symlink_to(EXAMPLES)
        lives = example("papers/huang_2020_guarantee")["assumptions"]["mortality"]["male"]
        (tmp_path / "fitted.json").write_text(json.dumps(lives))
        for name, path in STAND_INS.items():
            if re.search(rf'["@]{re.escape(name)}["/]', text):
                (tmp_path / name).symlink_to(request.getfixturevalue("data") / path)
        monkeypatch.chdir(tmp_path)

    return lay_out


@pytest.mark.parametrize(("tag", "text"), cases("json"))
def test_each_request_in_the_manual_gives_a_result(tag, text, beside_files):
    beside_files(text)
    request = json.loads(text)
    if tag == "comparison":
        request |= {"parameter_uncertainty": None, "method": {"kind": "auto", "paths": 512}}
    result = PARTS[tag](request) if tag in PARTS else calculate(tag, request, TODAY)
    assert type(result).model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize(("tag", "text"), cases("python"))
def test_each_python_example_runs_on_public_names_alone(tag, text, beside_files, capsys):
    beside_files(text)
    assert not re.search(r"from revmort|import revmort\.", text)
    exec(text, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_each_calculation_has_a_python_function_named_like_its_command():
    names = {calculation.command.replace("-", "_") for calculation in CALCULATIONS.values()}
    assert names | {"Cancelled", "InputError", "read", "read_tape"} == set(revmort.__all__)


@pytest.fixture(params=["celery"])
def deployment(request, tmp_path_factory):
    with deploy(request, tmp_path_factory) as running:
        yield running


def test_the_quick_start_runs_on_celery_redis_and_postgres(deployment, beside_files):
    script = "".join(text for _, text in blocks(ROOT / "docs/quick-start.md", "sh"))
    script = script.replace(":8000", f":{deployment.port}").replace(
        ".venv/bin", str(Path(sys.executable).parent)
    )
    # Mortality improves with the date, and the bounds below are fixed.
    script, loans = re.subn("(?m)^LOAN='", f'LOAN=\'"valuation_date": "{TODAY}", ', script)
    assert loans == 1
    beside_files(script)
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    guarantee, _, amount, loan_to_value = map(eval, done.stdout.splitlines()[-4:])
    assert 0 < guarantee["std_error"] < 0.01 * guarantee["value"]
    assert 140_000 < amount["value"] < 400_000
    assert 0.1 < loan_to_value["value"] < 0.5
