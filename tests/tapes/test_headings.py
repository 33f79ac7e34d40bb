"""Which heading becomes which column."""

import pytest

from revmort.base.spec import parse
from revmort.errors import InputError
from revmort.readers.names import squashed
from revmort.readers.tapes import TapeOptions, vocabulary
from tests.tapes.files import HEADINGS, read, refusal, tape, values, warned

LOAN = "\nL1,70,F,300000,100000,0.06"


@pytest.mark.parametrize(
    "headings",
    [
        "Loan No,Borrower 1 Age,Gender,Valuation,Current Balance,AER",
        "Account Number,Age (years),Borrower Sex,Appraised Value ($),UPB,Note Rate",
        "Loan #,CurrentAge,SEX (M/F),Property Value GBP,balance-outstanding,Interest Rate p.a.",
    ],
)
def test_lenders_headings_are_recognised_and_reported(headings):
    expected = dict(zip(HEADINGS.split(","), headings.split(","), strict=True))
    assert read(headings + LOAN).read_as.columns == expected


def test_no_name_stands_for_two_columns():
    for field, names in vocabulary._NAMES.items():
        assert {vocabulary.FIELD_OF[squashed(name)] for name in names.split(",")} == {field}


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("balance", "Original Balance"),
        ("balance", "Loan Amount"),
        ("balance", "Balance %"),
        ("age", "Age at Origination"),
        ("age", "Loan Age"),
        ("property_value", "LTV"),
        ("property_value", "Original Valuation"),
        ("rate", "APR"),
        ("rate", "Expected Rate"),
    ],
)
def test_a_look_alike_is_never_taken_but_is_offered(name, heading):
    assert f"as in {name}={heading}" in refusal(HEADINGS.replace(name, heading) + LOAN)


def test_a_word_above_a_heading_can_make_it_a_look_alike():
    content = ",,,Current,Original,Current\n" + HEADINGS + LOAN
    assert "as in balance=Original balance" in refusal(content)
    assert values(read(content, columns="balance=Original balance"), "balance") == [100000]


def test_a_mapping_by_position_does_not_turn_the_first_loan_into_headings():
    mapping = "loan_id=#1;age=#2;property_value=#4;balance=#5;rate=#6"
    assert "add a row of headings" in refusal(LOAN + LOAN.replace("L1", "L2"), columns=mapping)


def test_a_second_table_in_another_order_is_refused():
    swapped = HEADINGS.replace("property_value,balance", "balance,property_value")
    assert "row 3 has headings that differ" in refusal(f"{HEADINGS}{LOAN}\n{swapped}{LOAN}")


def test_two_candidates_need_a_choice():
    content = tape({"UPB": 90000})
    assert "balance could be 'balance' (#5) or 'UPB' (#7)" in refusal(content)
    for choice in ("balance=upb", "balance=#7;", {"balance": "UPB"}, "#5="):
        reading = read(content, columns=choice)
        assert (values(reading, "balance"), values(reading, "balance #5")) == ([90000], ["100000"])


def test_a_column_mapped_to_nothing_is_kept_as_text_without_a_warning():
    reading = read(tape({"Margin": 0.02}), columns={"margin": None})
    assert (values(reading, "margin"), values(reading, "Margin #7")) == ([None], ["0.02"])
    assert not reading.warnings


def test_a_tape_in_another_language_is_read_by_its_mapping():
    mapping = "loan_id=Nr; age=Alter; property_value=Wert; balance=Saldo; rate=Zins"
    reading = read("Bestand\nNr;Alter;Wert;Saldo;Zins\n1;70,5;300.000;1.000,5;6,1", columns=mapping)
    found = [values(reading, name) for name in ("age", "property_value", "balance", "rate", "sex")]
    assert found == [[70.5], [300000], [1000.5], [0.061], ["unisex"]]
    assert "sex_assumed" in warned(reading)


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("balanse=balance", "did you mean 'balance'?"),
        ("balance=Original", "'Original' is not in the file"),
        ("balance=#5;balance=#4", "given twice"),
        ("balance=#5;payment=#5", "given for two columns"),
        ("balance=Original Balance (£000)", "must be in plain amounts of money"),
        ("elapsed_months=Years run", "must be in months"),
    ],
)
def test_a_faulty_mapping_names_its_fault(mapping, cause):
    assert cause in refusal(tape({"Original Balance (£000)": 9, "Years run": 3}), columns=mapping)


def test_a_mapping_without_an_equals_sign_is_refused_with_the_options():
    with pytest.raises(InputError, match="columns: 'balance' must be written like"):
        parse(TapeOptions, {"columns": "balance"})


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("margn", "margin"),
        ("Spouse's age at closing", "age_2"),
        ("Line of Credit", "credit_line"),
        ("MCA ($000)", "claim_limit"),
        ("Servicing fee p.a.", "servicing_fee"),
        ("protected_equty", "protected_equity"),
    ],
)
def test_a_near_miss_of_an_optional_column_gets_a_warning(heading, name):
    assert f"resembles {name}" in warned(read(tape({heading: 1})))["column_not_read"]


def test_ordinary_other_columns_get_no_warning():
    others = ("Broker", "Postcode", "Original Balance", "LTV", "Credit Score", "Property Type")
    assert not read(tape(dict.fromkeys(others, "x"))).warnings


def test_a_payment_headed_as_yearly_is_yearly():
    reading = read(tape({"plan": "tenure", "Payment p.a.": 6000}))
    assert values(reading, "payment_frequency") == ["yearly"]
