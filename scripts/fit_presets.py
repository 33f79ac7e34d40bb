"""Fit a new dated preset to public data files.

    python scripts/fit_presets.py us --prices CASE_SHILLER.csv --deaths USA.Deaths_1x1.txt \\
        --exposures USA.Exposures_1x1.txt --curves EIOPA_RFR_Term_Structures.xlsx \\
        --curve-date 2026-06-30 --date 2026-12-24 --edition 2027-01

A dated name always means the same numbers, so an existing file is never overwritten.
"""

import argparse
import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

import revmort
from revmort.api.local_files import LocalFiles
from revmort.assumptions import presets
from revmort.base.spec import parse
from revmort.data.datasets import DataFile
from revmort.models.house.fitting.returns import at_period

AGES, YEARS, LAST_AGE = (50, 100), (1970, 2019), 115


@dataclass(frozen=True)
class Country:
    description: str
    index: str
    index_column: str | None
    ar_order: int
    """Of yearly returns. A second lag is kept where it describes a cycle."""
    curve_column: str
    illustrative: dict[str, Any]
    reasons: str


COUNTRIES = {
    "us": Country(
        "United States",
        "S&P CoreLogic Case-Shiller 10-City Composite, seasonally adjusted",
        None,
        2,
        "United States",
        {
            "idiosyncratic_volatility": 0.08,
            "rental_yield": 0.02,
            "exits": {"move_out_factor": 1.3, "prepayment": [0.03]},
            "sale": {"cost": 0.06, "delay_months": 6},
        },
        "The rental yield, sale cost and delay are as in Chu (2010), and the move-out factor and "
        "the house's own volatility as in Herzog and Lord (2003). Prepayment is a round, plausible "
        "figure.",
    ),
    "uk": Country(
        "United Kingdom",
        "Nationwide Building Society's monthly house price index, seasonally adjusted",
        "Seasonally Adjusted Index",
        1,
        "United Kingdom",
        {
            "idiosyncratic_volatility": 0.07,
            "rental_yield": 0.02,
            "exits": {"move_out_factor": 1.1, "prepayment": [0.02]},
            "sale": {"cost": 0.03, "delay_months": 9},
        },
        "The house's own volatility, with the index's, comes near the 13% that the Prudential "
        "Regulation Authority set in 2020 for the two together. The others, prepayment among them, "
        "are round, plausible figures.",
    ),
}


def fit_preset(country: str, files: argparse.Namespace) -> dict[str, Any]:
    facts, local = COUNTRIES[country], LocalFiles(Path())
    name = f"{country}-{files.edition or files.date:%Y-%m}"
    prices = DataFile(path=files.prices, column=facts.index_column)
    series = local.dataset(prices, "house_prices").series
    choice = {"kind": "long_run", "ar_order": facts.ar_order}
    house = revmort.fit({"target": "house", "dataset": prices, "model": choice})
    lives = {
        sex: revmort.fit(
            {
                "target": "mortality",
                "deaths": files.deaths,
                "exposures": files.exposures,
                "sex": sex,
                "ages": AGES,
                "years": YEARS,
                "model": {"kind": "lee_carter", "last_age": LAST_AGE},
            }
        )
        for sex in ("female", "male")
    }
    for fit in (house, *lives.values()):
        for warning in fit.warnings:
            print(f"{fit.target}: {warning.message}")
    curve = local.dataset(DataFile(path=files.curves, column=facts.curve_column), "zero_curve")
    assert series is not None
    assert curve.curve is not None
    series = at_period(series, "year")
    years = np.arange(5.0, 31.0)
    flat = float(np.mean(-curve.curve.log_discounts(years) / years))
    return {
        "name": name,
        "description": f"{facts.description}: yearly AR({facts.ar_order}) prices under forward "
        "matching, Lee-Carter mortality",
        "fitted_on": files.date.isoformat(),
        "sources": [
            _source(["house"], facts.index, f"{series.start} to {series.end}"),
            _source(
                ["mortality"],
                f"Human Mortality Database, {facts.description}, ages {AGES[0]} to {AGES[1]}: the "
                "whole population, not borrowers alone",
                f"{YEARS[0]} to {YEARS[1]}",
            ),
            _source(
                ["rates"],
                "EIOPA's risk-free spot curve, averaged over 5 to 30 years; use today's instead",
                files.curve_date,
            ),
            _source(list(facts.illustrative), facts.reasons, None),
        ],
        "assumptions": {
            "base": name,
            "measure": "risk_neutral",
            "measure_change": "forward_matching",
            "house": house.model.model_dump(mode="json"),
            "rates": {"kind": "flat", "rate": round(flat, 4), "compounding": "continuous"},
            "mortality": {sex: fit.model.model_dump(mode="json") for sex, fit in lives.items()},
            **facts.illustrative,
        },
    }


def _source(fields: list[str], source: str, period: str | None) -> dict[str, Any]:
    return {"fields": fields, "source": source, "period": period, "illustrative": period is None}


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit a new dated preset to public data files.")
    parser.add_argument("country", choices=COUNTRIES)
    for name in ("prices", "deaths", "exposures", "curves"):
        parser.add_argument(f"--{name}", required=True, metavar="FILE")
    parser.add_argument("--curve-date", required=True, help="the date of the curves, as a record")
    parser.add_argument("--date", required=True, type=date.fromisoformat, help="of this fit")
    parser.add_argument(
        "--edition",
        type=lambda month: date.fromisoformat(f"{month}-01"),
        metavar="YYYY-MM",
        help="the month in the preset's name; by default, that of --date",
    )
    parser.add_argument("--folder", type=Path, default=Path(presets.__file__).parent)
    files = parser.parse_args()
    # Written out in full, so that no later change of a default can move it.
    preset = parse(presets.Preset, fit_preset(files.country, files)).model_dump(mode="json")
    with (files.folder / f"{preset['name']}.json").open("x", encoding="utf-8") as file:
        file.write(json.dumps(preset, indent=1) + "\n")
    print(f"wrote {file.name}")


if __name__ == "__main__":
    main()
