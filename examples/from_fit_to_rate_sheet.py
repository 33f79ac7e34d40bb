# %% [markdown]
# # From a fit to a rate sheet
#
# Run it whole, or a `# %%` cell at a time in an editor or through Jupytext:
#
#     python examples/from_fit_to_rate_sheet.py INDEX DEATHS EXPOSURES
#
# INDEX is a house price index; add options as in `"hpi.xlsx?column=USA SA"`. DEATHS and EXPOSURES
# are laid out as the Human Mortality Database's. With no files, it makes synthetic ones.

# %%
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import parse_qsl

import numpy as np

import revmort

files = [] if "ipykernel" in sys.modules else sys.argv[1:]  # In a notebook, list your files here.
if len(files) not in (0, 3):
    sys.exit("Give an index, deaths and exposures, or nothing for synthetic data.")


def shown(amount, decimals=0):
    return f"{amount.value:,.{decimals}f} (standard error {amount.std_error:,.{decimals}f})"


def report_warnings(result):
    for warning in result.warnings:
        print(f"  Warning: {warning.message}")


# %% [markdown]
# ## Data
#
# The synthetic index has AR(1)-GARCH(1,1) returns, and the synthetic deaths follow Gompertz's law
# with about 1.2% of improvement a year. They describe no real place.


# %%
def write_synthetic_files(folder):
    random = np.random.default_rng(1)
    price, change, shock, variance = 100.0, 0.003, 0.0, 4e-5
    index = ["Date,Synthetic index"]
    for month in np.arange("1990-01", "2026-01", dtype="datetime64[M]"):
        variance = 2e-6 + 0.1 * shock**2 + 0.85 * variance
        shock = np.sqrt(variance) * random.normal()
        change = 0.0018 + 0.4 * change + shock
        price *= np.exp(change)
        index.append(f"{month},{price:.3f}")

    deaths, exposures = ["Year,Age,Female,Male"], ["Year,Age,Female,Male"]
    trend = np.cumsum(random.normal(-0.012, 0.015, 40))
    for year, level in enumerate(trend, start=1980):
        alive = np.array([400_000.0, 400_000.0])
        for age in range(50, 101):
            force = np.array([0.0030, 0.0047]) * np.exp(0.1 * (age - 50) + level)
            deaths.append("{},{},{},{}".format(year, age, *random.poisson(alive * force)))
            exposures.append("{},{},{:.1f},{:.1f}".format(year, age, *alive))
            alive *= np.exp(-force)

    paths = [Path(folder, f"synthetic_{name}.csv") for name in ("index", "deaths", "exposures")]
    for path, lines in zip(paths, (index, deaths, exposures), strict=True):
        path.write_text("\n".join(lines))
    return [str(path) for path in paths]


label = "" if files else " (SYNTHETIC DATA: for illustration only)"
scratch = TemporaryDirectory()
index, deaths, exposures = files or write_synthetic_files(scratch.name)

path, _, options = index.partition("?")
series = revmort.read(path, "house_prices", **dict(parse_qsl(options))).series
counts = [revmort.read(deaths, "deaths").counts, revmort.read(exposures, "exposures").counts]
print(f"Data{label}")
print(f"  {len(series.values)} prices, one a {series.period}, from {series.start}")

# %% [markdown]
# ## Fit mortality
#
# Lee-Carter for each sex, on the last forty years before the pandemic. `last_age` extends the model
# past the data: stopping at 99 would end long loans early, and understate the guarantee.

# %%
last_year = min(2019, *(each.first_year + each.array("female").shape[1] - 1 for each in counts))
first_year = max(last_year - 39, *(each.first_year for each in counts))
mortality = {}
print(f"\nLee-Carter, {first_year} to {last_year}")
for sex in ("female", "male"):
    fit = revmort.fit(
        {
            "target": "mortality",
            "deaths": deaths,
            "exposures": exposures,
            "sex": sex,
            "ages": [55, 99],
            "years": [first_year, last_year],
            "model": {"kind": "lee_carter", "last_age": 115},
        }
    )
    mortality[sex] = fit.model
    print(f"  {sex}: drift {fit.model.drift:.3f}, volatility {fit.model.volatility:.3f}")
    report_warnings(fit)

# %% [markdown]
# ## Diagnose the index
#
# What do the returns need of a model, and does AR(1)-GARCH(1,1) leave anything unexplained?

# %%
diagnostics = revmort.diagnose({"dataset": index, "model": {"kind": "arma_garch"}})
print("\nDiagnostics")
for test in diagnostics.tests:
    if test.test in ("ljung_box", "arch_lm", "jarque_bera"):
        print(f"  {test.test:<12} on {test.series:<10} p = {test.p_value:.3f}  {test.reading}")
report_warnings(diagnostics)

# %% [markdown]
# ## Compare models, by fit and by price
#
# An index says nothing of one house's own volatility or of its rental yield, and those two drive
# most of the guarantee's cost. Every figure typed below is illustrative: put in your own.
# `forward_matching` keeps each model's cycles, and gives them all the same forward prices.

# %%
assumptions = {
    "mortality": mortality,
    "measure_change": "forward_matching",
    "idiosyncratic_volatility": 0.08,
    "rental_yield": 0.02,
    "rates": {"kind": "flat", "rate": 0.04},
    "exits": {"move_out_factor": 1.2},
    "sale": {"cost": 0.05, "delay_months": 6},
}
common = {"valuation_date": "2027-01-01", "property": {"value": 400_000}}
loan = {
    **common,
    "borrowers": [{"age": 70, "sex": "female"}],
    "contract": {
        "plan": {"kind": "lump_sum", "amount": 120_000},
        "interest": {"kind": "fixed", "rate": 0.06},
    },
}
comparison = revmort.compare(
    {
        **loan,
        "assumptions": assumptions,
        "indices": [{"name": "Index", "dataset": index}],
        "models": [
            {"kind": "gbm"},
            {"kind": "merton"},
            {"kind": "arma_garch"},
            {"kind": "arma_garch", "innovation": "nig"},
        ],
        "parameter_uncertainty": None,
    }
)
bic = {row.model: row.bic for row in comparison.rankings}
print("\nModels, best first")
for row in comparison.model_risk:
    print(f"  {row.model:<22} BIC {bic[row.model]:9,.1f}  guarantee {shown(row.price)}")
report_warnings(comparison)

best = min(comparison.fits, key=lambda fit: fit.bic)
assumptions["house"] = best.model

# %% [markdown]
# ## Value the loan

# %%
valuation = revmort.value({**loan, "assumptions": assumptions, "risk": {"levels": [0.95]}})
print(f"\n120,000 at 6% to a woman of 70, under {best.name}")
print(f"  Repaid in full  {shown(valuation.loan_without_guarantee)}")
print(f"  Guarantee       {shown(valuation.guarantee)}")
print(f"  Loan            {shown(valuation.loan)}")
print(f"  95% VaR         {shown(valuation.risk[0].value_at_risk)}")
report_warnings(valuation)

# %% [markdown]
# ## Quote
#
# How much can she borrow if the guarantee may cost 10% of what is lent?

# %%
solve = {"for": "loan_to_value", "target": {"kind": "guarantee_cost", "share": 0.10}}
contract = {**loan["contract"], "plan": {"kind": "lump_sum"}}
quote = revmort.quote({**loan, "contract": contract, "assumptions": assumptions, "solve": solve})
print(f"\nHer loan-to-value is {shown(quote.solution, decimals=5)}")
report_warnings(quote)

# %% [markdown]
# ## The rate sheet
#
# The same question for each age, household and rate, on one set of paths.

# %%
sheet = revmort.rate_sheet(
    {
        **common,
        "ages": [60, 65, 70, 75, 80, 85],
        "households": [
            {"sex": "female"},
            {"sex": "male"},
            {"sex": "female", "partner_sex": "male", "partner_age_gap": 3},
        ],
        "rates": [0.06, 0.07],
        "contract": contract,
        "assumptions": assumptions,
        "solve": solve,
    }
)
ages = sheet.request.ages
lines = {}
for cell in sheet.cells:
    ratio = f"{cell.solution.value:.1%}" if cell.solution else "none"
    lines.setdefault((cell.rate, cell.household), []).append(ratio)

print(f"\nLoan-to-value by age{label}")
print(f"  {'Rate':<6}{'Household':<24}", *(f"{age:6.0f}" for age in ages))
for (rate, household), ratios in sorted(lines.items()):
    print(f"  {rate:<6.1%}{household:<24}", *(f"{ratio:>6}" for ratio in ratios))
report_warnings(sheet)
scratch.cleanup()
