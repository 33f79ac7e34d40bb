import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

import revmort
from revmort.assumptions import presets
from revmort.assumptions.presets import PRESETS
from tests.loans import EXAMPLES, example

FOLDER = Path(presets.__file__).parent
FILES = {
    "us": ("case_shiller_10city_sa.csv", "USA"),
    "uk": ("nationwide_monthly_2021-08.xls", "GBR_NP"),
}
FROZEN = {"uk-2026-12": "fb3fdefaa3686f67", "us-2026-12": "a7e57f48e41aee30"}


def test_a_dated_name_always_means_the_same_numbers():
    contents = {
        file.stem: json.dumps(json.loads(file.read_text())) for file in FOLDER.glob("*.json")
    }
    assert {
        name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in contents.items()
    } == FROZEN


@pytest.mark.parametrize("name", FILES)
def test_a_first_request_needs_only_a_borrower_a_house_and_a_loan(name):
    valuation = revmort.value(
        example(
            "first_loan", assumptions=name, valuation_date="2026-12-20", borrowers=[{"age": 55}]
        )
    )
    assert valuation.assumption_set == valuation.request.assumptions.base == f"{name}-2026-12"
    assert valuation.warnings == ()
    assert 0 < valuation.guarantee.std_error < 0.002 * valuation.guarantee.value


@pytest.mark.parametrize("name", FILES)
def test_every_value_that_a_preset_sets_has_a_source(name):
    preset = PRESETS[name]
    sourced = {field for source in preset.sources for field in source.fields}
    conventions = {"base", "measure_change"}
    assert preset.assumptions.model_dump(exclude_defaults=True).keys() - conventions == sourced
    assert preset.assumptions.idiosyncratic_volatility > 0


def test_a_field_given_with_a_base_replaces_that_field_alone():
    assumptions = {"base": "us", "rental_yield": 0.03}
    resolved = revmort.value(example("first_loan", assumptions=assumptions)).request.assumptions
    assert resolved == PRESETS["us"].assumptions.replace(rental_yield=0.03)


def test_replacing_a_group_warns_of_the_value_that_it_drops():
    assumptions = {"base": "us", "exits": {"timing": "year_end"}}
    warning, undated = revmort.value(example("first_loan", assumptions=assumptions)).warnings
    assert undated.code == "no_valuation_date"
    assert "exits.move_out_factor is 1.0, not 1.3" in warning.message


@pytest.mark.parametrize("name", FILES)
def test_the_script_fits_the_committed_preset_from_the_public_files(name, data, tmp_path):
    prices, country = FILES[name]
    arguments = {
        "prices": data / "house_prices" / prices,
        "deaths": data / "mortality" / f"{country}.Deaths_1x1.txt",
        "exposures": data / "mortality" / f"{country}.Exposures_1x1.txt",
        "curves": data / "rates" / "EIOPA_RFR_20260630_Term_Structures.xlsx",
        "curve-date": "2026-06-30",
        "date": "2026-12-20",
        "folder": tmp_path,
    }
    script = EXAMPLES.parent / "scripts" / "fit_presets.py"
    subprocess.run(
        [sys.executable, script, name, *(f"--{k}={v}" for k, v in arguments.items())], check=True
    )
    refitted = json.loads((tmp_path / f"{name}-2026-12.json").read_text())["assumptions"]
    ours, committed = (
        revmort.value(example("first_loan", assumptions=assumptions)).guarantee.value
        for assumptions in (refitted, f"{name}-2026-12")
    )
    assert ours == pytest.approx(committed, rel=1e-4)


def test_a_mortality_that_names_no_model_keeps_the_bases():
    assumptions = {"base": "uk", "mortality": {"multiplier": 0.9}}
    resolved = revmort.value(example("first_loan", assumptions=assumptions)).request.assumptions
    assert resolved.mortality == PRESETS["uk"].assumptions.mortality.replace(multiplier=0.9)
