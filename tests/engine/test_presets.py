import hashlib
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

import revmort
from revmort.api.functions import calculate
from revmort.assumptions import presets
from revmort.assumptions.presets import PRESETS
from revmort.base.spec import parse
from revmort.engine.dispersion import yearly_volatility
from revmort.engine.market import Market
from revmort.loans.shifts import Shifts
from revmort.loans.valuation import ValuationRequest
from tests.loans import EXAMPLES, assert_close, example

FOLDER = Path(presets.__file__).parent
FILES = {
    "us": ("case_shiller_10city_sa.csv", "USA"),
    "uk": ("nationwide_monthly_2021-08.xls", "GBR_NP"),
}
FROZEN = {
    "uk-2026-12": "fb3fdefaa3686f67",
    "us-2026-12": "a7e57f48e41aee30",
    "uk-2027-01": "1912c6c999b64e5b",
    "us-2027-01": "1da204b8fe7eafd5",
}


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
    assert valuation.assumption_set == valuation.request.assumptions.base == f"{name}-2027-01"
    assert valuation.warnings == ()
    assert (valuation.method.kind, valuation.measure_change) == ("closed_form", "forward_matching")
    assert 0.3 < valuation.exits.prepayment.value < 0.7


@pytest.mark.parametrize(("name", "guarantee"), [("us", 24_506), ("uk", 29_386)])
def test_an_earlier_preset_gives_its_stored_earlier_result(name, guarantee):
    request = example("first_loan", assumptions=f"{name}-2026-12", valuation_date="2026-12-24")
    assert_close(revmort.value(request).guarantee, guarantee)


@pytest.mark.parametrize(("name", "observed"), [("us", 0.104), ("uk", 0.110)])
def test_the_index_is_priced_within_a_quarter_of_the_datas_ten_year_volatility(name, observed):
    """The data's figures were computed independently. Ours is read off the simulated fan."""
    preset = PRESETS[name].assumptions
    market = preset.model_dump(include={"measure", "measure_change", "rates", "rental_yield"})
    fan = revmort.project({"target": "house", "model": preset.house, "years": 10, **market})
    low, high = (fan.house_price[10].percentiles[level].value for level in ("p5", "p95"))
    priced = math.log(high / low) / (2 * 1.644854) / math.sqrt(10)
    assert priced == pytest.approx(observed, rel=0.25)
    assert 0.12 < math.hypot(priced, preset.idiosyncratic_volatility) < 0.145


def test_a_fall_in_volatility_beyond_the_houses_own_comes_out_of_the_index():
    pricer = parse(ValuationRequest, example("sensitivities")).pricer()
    shifted = Shifts(volatility=-0.04).apply(pricer)
    before, after = (
        yearly_volatility(Market.of(each), pricer.months) for each in (pricer.assumptions, shifted)
    )
    assert (after - before, shifted.idiosyncratic_volatility) == (pytest.approx(-0.04), 0)


REVERSION = {"plan": {"kind": "lump_sum", "amount": 140_000}, "settlement": {"kind": "reversion"}}
SMALL = {"method": {"kind": "auto", "paths": 512}}
FOR_AMOUNT = {"solve": {"for": "amount", "target": {"kind": "break_even"}}}


def one_reversion(name="first_loan", **more):
    return example(name) | {"contract": REVERSION} | more


@pytest.mark.parametrize(
    ("kind", "request_"),
    [
        ("valuation", one_reversion(risk={"views": ["systematic", "single_loan"]}, **SMALL)),
        ("quote", one_reversion(**FOR_AMOUNT)),
        ("rate_sheet", one_reversion("rate_sheet", rates=[], **FOR_AMOUNT)),
        ("sensitivities", one_reversion()),
        ("sensitivities", one_reversion(shifts={"prepayment": 0.01})),
        ("securitisation", one_reversion("securitisation", **SMALL)),
        ("book_valuation", {"stresses": ["prepayment"], "risk": {"levels": [0.9]}, **SMALL}),
    ],
)
def test_a_reversion_is_valued_as_if_the_preset_had_no_prepayment(kind, request_, tmp_path):
    if kind == "book_valuation":
        (tape := tmp_path / "tape.csv").write_text(
            "loan_id,age,sex,property_value,balance,reversion_share\nA,75,male,300000,90000,0.6"
        )
        request_ = request_ | {"portfolio": str(tape)}
    without = {"base": "uk", "exits": {"move_out_factor": 1.1, "prepayment": [0]}}
    ours, theirs = (
        calculate(kind, request_ | {"assumptions": a, "valuation_date": "2026-12-24"}).model_dump(
            exclude={"request": True, "sources": True, "valuation": {"request", "sources"}}
        )
        for a in ("uk", without)
    )
    assert ours == theirs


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
    assert (
        "exits.move_out_factor is 1.0, not 1.3; exits.prepayment is [], not [0.03]"
        in warning.message
    )


@pytest.mark.parametrize("name", FILES)
def test_the_script_fits_the_committed_preset_from_the_public_files(name, data, tmp_path):
    prices, country = FILES[name]
    arguments = {
        "prices": data / "house_prices" / prices,
        "deaths": data / "mortality" / f"{country}.Deaths_1x1.txt",
        "exposures": data / "mortality" / f"{country}.Exposures_1x1.txt",
        "curves": data / "rates" / "EIOPA_RFR_20260630_Term_Structures.xlsx",
        "curve-date": "2026-06-30",
        "date": "2026-12-24",
        "edition": "2027-01",
        "folder": tmp_path,
    }
    script = EXAMPLES.parent / "scripts" / "fit_presets.py"
    subprocess.run(
        [sys.executable, script, name, *(f"--{k}={v}" for k, v in arguments.items())], check=True
    )
    refitted = json.loads((tmp_path / f"{name}-2027-01.json").read_text())["assumptions"]
    ours, committed = (
        revmort.value(example("first_loan", assumptions=assumptions)).guarantee.value
        for assumptions in (refitted, f"{name}-2027-01")
    )
    assert ours == pytest.approx(committed, rel=1e-4)


def test_a_mortality_that_names_no_model_keeps_the_bases():
    assumptions = {"base": "uk", "mortality": {"multiplier": 0.9}}
    resolved = revmort.value(example("first_loan", assumptions=assumptions)).request.assumptions
    assert resolved.mortality == PRESETS["uk"].assumptions.mortality.replace(multiplier=0.9)
