"""The simulated pool, held to the engine's own valuations and to independent formulas."""

from datetime import date

import numpy as np
import pytest

import revmort
from revmort.api.local_files import LocalFiles
from revmort.base.tasks import Monitor
from revmort.books.ageing import rows_at
from revmort.errors import Cancelled, InputError
from revmort.numerics.batches import amount
from revmort.readers.tapes import read_tape
from revmort.readers.tapes.options import TapeOptions
from revmort.sources import Sources
from revmort.tapes.tape import Tape
from revmort.transfer import portfolio, securitisation
from revmort.transfer.benefits import find_benefits
from revmort.transfer.deal import Deal
from tests.books.tapes import TODAY
from tests.engine.contracts import CASES
from tests.loans import EXAMPLES, GARCH, VASICEK, assert_close, example, monte_carlo
from tests.tapes.contracts import row_at, terms_in
from tests.transfer.deals import HERE, LOSS_BOND, column, pooled, resolved, securitise

FLOATING = {"kind": "floating", "margin": 0.025, "cap": 0.08}
SHOCKS = [{"kind": "beta_shocks", "mean": 0.3}]
MORE_CASES = {
    "expenses and a premium in cash": {
        "contract__expenses": {"initial": 3000, "yearly": 600, "final": 5000},
        "premiums": {"upfront": 0.03, "upfront_financed": False},
        "discount_spread": 0.01,
        "house_shift": -0.2,
    },
    "no guarantee": {"settlement": {"kind": "repayment", "guarantee": "none"}},
    "capped appreciation": {
        "settlement": {
            "kind": "repayment",
            "shared_appreciation": {"share": 1, "effective_rate_cap": 0.3},
        }
    },
    "floating lump sum": {"rates": VASICEK, "interest": FLOATING, "funding": FLOATING},
    "floating tenure": {
        "rates": VASICEK,
        "rate_correlation": 0.5,
        "interest": FLOATING,
        "plan": {"kind": "tenure", "payment": 1500},
    },
    "random lives and GARCH": {
        "house": GARCH,
        "mortality__projection": "simulated",
        "mortality__female__adjustments": SHOCKS,
    },
}


class Tapes(Sources):
    def __init__(self, text, **options):
        self.reading = read_tape(text.encode(), TapeOptions(**options))

    def portfolio(self, reference):
        return Tape(reference, self.reading.summary, self.reading.blocks.__getitem__)


def on_tape(request):
    kept = {k: v for k, v in request.items() if k not in ("borrowers", "property", "contract")}
    terms = {k: v for k, v in request["pool"].items() if k != "loans"}
    return {**kept, "pool": {**terms, "portfolio": "book"}}


def whole_loss(request, sources=HERE):
    deal = Deal.of(resolved(securitisation, {**request, "risk": {}}, sources), sources)
    paths = find_benefits(deal, deal.sample, Monitor(threads=1)).paths
    return amount(np.array([batch.whole_loss.mean() for batch in paths]))


def loss_by_the_engine(request):
    parties = revmort.value(request).parties
    profits = [party.profit for party in (parties.lender, parties.insurer) if party]
    return -sum(p.value for p in profits), sum(p.std_error for p in profits)


@pytest.mark.parametrize("name", [*CASES, *MORE_CASES])
def test_a_pools_mean_loss_is_what_the_engine_values_its_loans_at(name):
    changes = {**CASES, **MORE_CASES}[name]
    funding = None if "premiums" in changes else {"kind": "fixed", "rate": 0.05}
    changes = {
        "mortality__male": example()["assumptions"]["mortality"]["female"],
        "funding": funding,
        "house__volatility": 0.02,
        "idiosyncratic_volatility": 0.12,
        "method": {"kind": "auto", "paths": 512},
    } | changes
    loss, error = loss_by_the_engine(example(**changes))
    found = whole_loss(pooled(LOSS_BOND, pool={"loans": 400}, **changes))
    assert_close(found, 400 * loss, 400 * error, most_error=400 * 1200)


@pytest.mark.parametrize("name", ["tenure with premiums and fees", "reversion", "growing line"])
def test_the_expected_loss_on_one_loan_averages_to_the_engines_value(name):
    changes = CASES[name] | {"exits__timing": "year_end", "discount_spread": 0.005}
    schedule = securitise(pooled(pool={"loans": 1}, security__years=41, **changes)).schedule
    ending = -np.diff(column(schedule, "open_loans"), prepend=1)
    present = np.exp(-0.045 * np.arange(1, 42)) * column(schedule, "loss_per_loan")
    assert ending @ present == pytest.approx(loss_by_the_engine(example(**changes))[0], rel=1e-9)


def test_simulated_amounts_per_loan_agree_with_the_closed_form_and_carry_their_error():
    exact = securitise(pooled())
    nearly_certain = {**VASICEK, "initial_rate": 0.04, "volatility": 1e-7}
    simulated = securitise(pooled(rates=nearly_certain, method={"kind": "auto", "paths": 4096}))
    assert simulated.method.kind == "monte_carlo"
    assert simulated.premium.std_error > 0
    assert_close(simulated.premium, exact.premium.value)


def test_each_house_has_its_own_noise_so_a_pools_variance_is_the_sum_of_its_loans():
    changes = {
        "mortality": {"female": {"kind": "table", "first_age": 70, "q": [1.0]}},
        "settlement": {"kind": "reversion"},
        "house__volatility": 0,
        "idiosyncratic_volatility": 0.3,
        "exits__timing": "year_end",
        "sale": {},
        "method": monte_carlo(4096),
    }
    every_loss = {**LOSS_BOND, "years": 1, "coupon": 1e10, "triggers": [-1e9]}
    deviation = 400_000 * np.exp(-0.01) * np.sqrt(100 * np.expm1(0.09))
    uniform = pooled(every_loss, pool__loans=100, **changes)
    assert_close(securitise(uniform).investor_loss.standard_deviation, deviation, most_error=2e4)

    rows = "".join(f"L{i},70,female,400000,140000,0.06,1\n" for i in range(100))
    tape = Tapes("loan_id,age,sex,property_value,balance,rate,reversion_share\n" + rows)
    found = securitise(on_tape(uniform), tape).investor_loss.standard_deviation
    assert_close(found, deviation, most_error=2e4)


def equal_loans(count, more=""):
    rows = "".join(f"L{i},70,female,400000,140000,0.06\n" for i in range(count))
    return Tapes("loan_id,age,sex,property_value,balance,rate\n" + rows + more)


def test_a_tape_of_equal_loans_prices_like_a_uniform_pool_and_counts_what_it_leaves_out(
    monkeypatch,
):
    monkeypatch.setattr(portfolio, "_LOANS_AT_ONCE", 130)
    bond = {**LOSS_BOND, "triggers": [3e5] * 30}
    request = pooled(bond, pool__loans=200, idiosyncratic_volatility=0.1, method=monte_carlo(2048))
    uniform = securitise(request)
    tape = equal_loans(200, "young,52,female,400000,9000,0.06\nbad,70,female,-1,9000,0.06\n")
    book = securitise(on_tape(request), tape)
    assert (book.loans, len(book.unpriced), book.rejected) == (200, 1, 2)
    assert book.unpriced[0].loan_id == "young"
    assert "outside the table" in book.unpriced[0].cause
    assert [notice.code for notice in book.warnings] == ["loans_left_out"]
    assert_close(book.premium, uniform.premium.value, uniform.premium.std_error, 40_000)
    still = uniform.schedule[14].open_loans
    assert_close(book.schedule[14].open_loans, still.value, still.std_error)


@pytest.mark.parametrize("changes", [{}, {"rates": VASICEK, "mortality__projection": "simulated"}])
def test_a_mixed_tape_loses_what_the_engine_values_its_loans_at_a_year_on(changes):
    table = {**example()["assumptions"]["mortality"]["female"], "adjustments": SHOCKS}
    changes = changes | {
        "mortality__female": table,
        "mortality__male": table,
        "house__volatility": 0.02,
        "idiosyncratic_volatility": 0.1,
        "exits__timing": "year_end",
        "valuation_date": "2027-01-01",
        "method": {"kind": "auto", "paths": 1024},
    }
    lines = (EXAMPLES / "tape.csv").read_text().splitlines(keepends=True)
    tape = Tapes("".join(line for line in lines if "spouse" not in line[-30:]), as_of="2026-01-01")
    rows = rows_at(tape.reading.blocks[0], date(2026, 1, 1), date(2027, 1, 1), TODAY)
    values = []
    for place in range(len(rows)):
        terms = terms_in(row_at(rows, place))
        values.append(loss_by_the_engine(example(**changes | {"method__paths": 256}) | terms))
    found = whole_loss(on_tape(pooled(LOSS_BOND, pool={"loans": 1}, **changes)), tape)
    assert_close(found, *np.sum(values, axis=0), most_error=12_000)


def test_old_appraisals_get_a_warning_and_a_date_before_the_tapes_is_refused():
    text = "loan_id,age,sex,property_value,balance,rate,appraisal_date\n"
    tape = Tapes(text + "A,70,female,4e5,1e5,0.06,2019-05-01\n", as_of="2026-01-01")
    request = on_tape(pooled(LOSS_BOND, method=monte_carlo(128)))
    assert "old_appraisals" in [notice.code for notice in securitise(request, tape).warnings]
    early = resolved(securitisation, {**request, "valuation_date": "2025-01-01"})
    with pytest.raises(InputError, match=r"^valuation_date: is before the date of the tape"):
        securitisation.plan(early, tape)


def test_an_index_brings_a_tapes_appraisals_up_to_date(tmp_path):
    heading = "loan_id,age,sex,property_value,balance,rate,appraisal_date\n"
    (tmp_path / "old.csv").write_text(
        heading + "A,70,female,200000,1e5,0.06,2020-01-15\nB,70,female,2e5,1e5,0.06,2001-01-15\n"
    )
    (tmp_path / "new.csv").write_text(heading + f"A,70,female,{2e5 * 172 / 100},1e5,0.06,\n")
    levels = [f"{2020 + m // 12}-{m % 12 + 1:02d},{100 + m}\n" for m in range(73)]
    (tmp_path / "index.csv").write_text("date,index\n" + "".join(levels))
    request = on_tape(pooled(LOSS_BOND, method=monte_carlo(128), valuation_date="2026-01-20"))
    indexed, current = (
        securitise({**request, "pool": pool}, LocalFiles(tmp_path))
        for pool in ({"portfolio": "old.csv", "index": "index.csv"}, {"portfolio": "new.csv"})
    )
    assert column(indexed.schedule, "pool_loss") == pytest.approx(
        column(current.schedule, "pool_loss")
    )
    assert "before its index begins" in indexed.unpriced[0].cause
    assert "old_appraisals" not in [notice.code for notice in indexed.warnings]


def test_a_portfolio_is_held_to_its_limits():
    request, tape = on_tape(pooled(LOSS_BOND, method=monte_carlo(400_000))), equal_loans(3000)
    with pytest.raises(InputError, match=r"method\.paths: this pool allows 333,333 paths"):
        securitise(request, tape)
    request["assumptions"]["mortality"]["projection"] = "simulated"
    request["pool"]["mortality_adjustments"], request["method"] = SHOCKS, {"kind": "auto"}
    assert Deal.of(resolved(securitisation, request), tape).sample.paths == 2048
    with pytest.raises(InputError, match=r"pool\.portfolio: has no loan that can be priced"):
        securitise(request, equal_loans(0, "young,52,female,400000,9000,0.06\n"))


def test_the_result_does_not_depend_on_threads():
    request = pooled(LOSS_BOND, idiosyncratic_volatility=0.1, method=monte_carlo(512))
    assert securitise(request) == securitise(request, monitor=Monitor(threads=3))


@pytest.mark.parametrize("tape", [False, True])
def test_progress_rises_to_one_and_cancelling_stops_the_work(tape):
    request = pooled(LOSS_BOND, method=monte_carlo(2048), risk={"levels": [0.99]})
    request, sources = (on_tape(request), equal_loans(3)) if tape else (request, HERE)
    seen = []
    securitise(request, sources, Monitor(seen.append, threads=1))
    assert (np.diff(seen) >= -1e-12).all()
    assert (np.diff(seen).max() < 0.05, seen[-1]) == (True, 1)

    def stop(done):
        raise Cancelled

    with pytest.raises(Cancelled):
        securitise(request, sources, Monitor(stop, threads=1))
