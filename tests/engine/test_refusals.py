import re

import pytest

import revmort
from revmort.base.json_text import parse_json
from tests.engine.contracts import TENURE
from tests.loans import GARCH, VASICEK, example, monte_carlo, quote, value

TERM = {"kind": "term", "payment": 100, "months": 120}
DIFFERENCED = {
    **GARCH,
    "intercept": 0,
    "difference": 1,
    "state": {"returns": [0.0, 0.0], "residuals": [0.0], "variance": 2e-4},
}


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"interest__rate": 6}, "contract.interest.rate", "write 0.06"),
        ({"premiums": {"yearly": 0.5}}, "contract.premiums.yearly", "write 0.005"),
        ({"rental_yield": 1}, "assumptions.rental_yield", "write 0.01"),
        ({"house__volatilty": 0.1}, "assumptions.house.volatilty", "did you mean 'volatility'"),
        ({"plan__kind": "lumpsum"}, "contract.plan.kind", "did you mean 'lump_sum'"),
        ({"plan__amount": True}, "contract.plan.amount", "true or false"),
        ({"plan__amount": float("nan")}, "contract.plan.amount", "finite"),
        ({"plan": {"kind": "lump_sum"}}, "contract.plan.amount", "required"),
        ({"interest": None}, "contract.interest", "required"),
        ({"borrowers": []}, "borrowers", "at least 1"),
        ({"borrowers": [{"age": 50}]}, "borrowers[0].age", "55"),
        ({"borrowers": [{"age": 70}, {"age": 110}]}, "borrowers[1].age", "109"),
        (
            {"borrowers": [{"birth_date": "1950-01-01"}]},
            "borrowers[0].birth_date",
            "valuation_date",
        ),
        ({"borrowers": [{"birth_date": 19500101}]}, "borrowers[0].birth_date", "1956-03-31"),
        ({"borrowers": [{"age": 70, "role": "non_borrowing_spouse"}]}, "borrowers", "a borrower"),
        ({"mortality__female": None}, "borrowers[0].sex", "assumptions.mortality.female"),
        ({"assumptions": "us", "valuation_date": "2010-01-01"}, "valuation_date", "2019"),
        ({"assumptions": "usa"}, "assumptions", "preset"),
        ({"measure": "real_world"}, "assumptions.house.log_drift", "required"),
        ({"measure": "real_world", "house": DIFFERENCED}, "assumptions.house", "random walk"),
        ({"rate_correlation": 0.3}, "assumptions.rate_correlation", "random rates"),
        ({"house": GARCH, "method": {"kind": "closed_form"}}, "method.kind", "has none"),
        ({"risk": {}, "method": {"kind": "closed_form"}}, "method.kind", "risk"),
        ({"risk": {"levels": [95]}}, "risk.levels[0]", "write 0.95"),
        ({"risk": {"levels": [0.999]}, "method": monte_carlo(1000)}, "risk.levels", "20,000 paths"),
        ({"method": monte_carlo(target_error=5)}, "method.target_error", "one of the two"),
        (
            {
                "rates": VASICEK,
                "interest": {"kind": "floating", "margin": 0.02},
                "method": monte_carlo(evaluator="surface"),
            },
            "method.evaluator",
            "floating",
        ),
        (
            {"plan": {"kind": "mixture", "parts": [TERM, TENURE]}},
            "contract.plan.parts[1]",
            "split_term",
        ),
        ({"plan": TERM, "settlement": {"kind": "reversion"}}, "contract.plan", "never due"),
        ({"settlement": {"kind": "reversion"}, "premiums": {}}, "contract.premiums", "reversion"),
        ({"elapsed_months": 5, "fees": {"closing": 1}}, "contract.fees.closing", "began"),
        ({"plan": {"kind": "line_of_credit", "limit": 1}}, "contract.plan.draws", "unused line"),
    ],
)
def test_a_bad_request_names_the_field_and_the_cause(changes, field, cause):
    with pytest.raises(revmort.InputError) as refusal:
        value(**changes)
    (fault,) = refusal.value.faults
    assert fault.field == field
    assert cause in fault.message


@pytest.mark.parametrize(
    ("term", "target", "changes", "message"),
    [
        ("payment", "break_even", {}, "solve.for: this plan has no payment"),
        ("margin", "break_even", {}, "solve.for: margin needs contract.interest of kind floating"),
        ("amount", "premiums_equal_claims", {}, "contract.premiums: are required"),
        (
            "amount",
            "break_even",
            {"interest": {"kind": "fixed"}},
            "contract.interest.rate: is required",
        ),
        (
            "premium",
            "break_even",
            {"settlement": {"kind": "reversion"}},
            "solve.for: cannot be premium",
        ),
    ],
)
def test_a_quote_with_no_meaning_is_refused(term, target, changes, message):
    with pytest.raises(revmort.InputError, match=re.escape(message)):
        quote(term, target, **changes)


def test_a_path_in_json_opens_no_file_unless_the_caller_allows_files(tmp_path):
    from revmort.api.calculations import CALCULATIONS
    from revmort.sources import Sources

    (tmp_path / "house.json").write_text('{"kind": "gbm", "volatility": 0.13}')
    request = example(house=str(tmp_path / "house.json"))
    assert revmort.value(request).guarantee == value().guarantee
    with pytest.raises(revmort.InputError, match="only on the command line"):
        CALCULATIONS["valuation"].parse(request, Sources())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"a": [1, NaN]}', "a[1]: must be a finite number"),
        (b'{"a": {"b": 1e999}}', "a.b: must be a finite number"),
        (b'{"a": 1, "a": 2}', "a: is given twice"),
        (b'{"a": "\\u0000"}', "a: holds a NUL"),
        (b'{"a": "\\ud800"}', "a: holds a NUL or a broken"),
        (b'{"a": 1,}', "line 1, column"),
        (b'{"a": "\xa3"}', "not UTF-8"),
        (b"[" * 100_000, "nested more than"),
        (b"9" * 5000, "thousands of digits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_json_that_would_be_misread_is_refused(content, message):
    with pytest.raises(revmort.InputError, match=re.escape(message)):
        parse_json(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_is_read_as_windows_saves_it(encoding):
    assert parse_json('{"name": "£"}\r\n'.encode(encoding)) == {"name": "£"}
