"""One index, saved in every way that people save it. Expected values are those written."""

import gzip
import io
import zipfile

import pytest
import xlsxwriter

from revmort.data.datasets import ReadOptions, Series
from revmort.errors import InputError
from revmort.readers import read
from revmort.readers.numbers import number
from revmort.readers.sheets import FileLimits, open_sheets
from tests.readers.made_up import (
    INDEX,
    LEVELS,
    MONTHS,
    parquet,
    reading,
    refusal,
    text,
    warned,
    workbook,
)

EXPECTED = Series(period="month", start="2019-01", values=LEVELS)
CSV = text(INDEX)
HEAD, *BODY = INDEX

FORMS = {
    "tabs": text(INDEX, "\t"),
    "pipes": text(INDEX, "|"),
    "aligned": text(INDEX, "     "),
    "spaces after commas": text(INDEX, ", "),
    "semicolons and decimal commas": text(INDEX, ";").replace(".", ","),
    "aligned with decimal commas": text(INDEX, "  ").replace(".", ","),
    "quoted decimal commas": text([[f'"{c}"' for c in row] for row in INDEX]).replace(".", ","),
    "sep line": "sep=;\n" + text(INDEX, ";"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "blank rows": CSV.replace("\n", "\r\n,\r\n"),
    "titles and footers": f"Prices, by month\nMade,2021-03-04\nRows,26\n\n{CSV}Total,9\nSource: us",
    "code fence": f"```csv\n{CSV}```",
    "units row": text([HEAD, ["", "2015=100"], *BODY]),
    "repeated headings": text([*INDEX[:9], HEAD, *INDEX[9:]]),
    "no headings": text(BODY),
    "newest first": text([HEAD, *BODY[::-1]]),
    "dates last": text([row[::-1] for row in INDEX]),
    "a column of remarks": text([[*row, "ok"] for row in INDEX]),
    "exponents": text([HEAD, *([day, f"{level:.4E}"] for day, level in BODY)]),
    "full-width digits": CSV.replace("9", "\uff19"),
    "year and month": text([["yr", "month", "hpi"], *([d.year, d.month, v] for d, v in BODY)]),
    "year only in January": text(
        [["", "", "hpi"], *([d.year if d.month == 1 else "", f"{d:%b}", v] for d, v in BODY)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_layout_of_a_text_file_does_not_change_its_series(form):
    assert reading(FORMS[form]).series == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_pound_sign_survives_each_usual_encoding(encoding):
    result = reading(CSV.replace("Index", "Price £").encode(encoding))
    assert result.series == EXPECTED
    assert result.read_as.columns["value"] == "Price £"
    assert result.read_as.encoding == encoding.removesuffix("-sig")


def test_another_encoding_can_be_named():
    file = CSV.replace("Index", "Цена").encode("cp1251")
    assert reading(file, encoding="cp1251", column="цена").series == EXPECTED
    assert refusal(file, encoding="utf-8").startswith("encoding: byte 6 is not valid utf-8")
    for name in ("klingon", "zlib", "punycode", "\0"):
        assert "is not a known encoding" in refusal(file, encoding=name)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y/%m/%d", "%Y/%m/%d", "%Y%m%d", "%Y%m", "%Y-%m"),
        *("%YM%m", "%m/%Y", "%b %Y", "%b-%y", "%d %B %Y", '"%B %d, %Y"', "%Y %b", "%d-%b-%y"),
        *("%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00:00 AM", "%Y年%m月%d日", "%b %Y [p]", "%a %d %b %Y"),
    ],
)
def test_the_spelling_of_dates_does_not_change_a_series(spelling):
    assert reading([HEAD, *([f"{day:{spelling}}", v] for day, v in BODY)]).series == EXPECTED


def test_spreadsheet_serials_are_dates_under_a_heading_that_says_so():
    serials = [[43466 + (day - MONTHS[0]).days, level] for day, level in BODY]
    assert reading([HEAD, *serials]).series == EXPECTED
    assert refusal([["Sales", "Index"], *serials]).startswith("date_column: no column plainly")
    assert reading([["Sales", "Index"], *serials], date_column="sales").series == EXPECTED


def test_an_unclear_day_and_month_are_asked_about():
    file = [HEAD, *([f"{day:%d/%m/%Y}", level] for day, level in BODY[:12])]
    assert refusal(file) == (
        "date_order: '01/02/2019' in row 3 could be 2019-02-01 (day_first) or 2019-01-02 "
        "(month_first); set date_order"
    )
    result = reading(file, date_order="day_first")
    assert (result.series.values, result.read_as.date_order) == (LEVELS[:12], "day_first")


def test_a_column_that_mixes_day_first_and_month_first_is_refused():
    file = [HEAD, ["31/01/2019", 1], ["28/02/2019", 2], ["03/31/2019", 3]]
    assert refusal(file).startswith("date_order: '03/31/2019' in row 4 is not a date when")


def test_an_unclear_decimal_mark_is_asked_about():
    file = text([HEAD, *zip(MONTHS, ["998", "999", "1.002"], strict=False)], ";")
    assert refusal(file).startswith("decimal_mark: '1.002' in row 4 could be 1.002 or 1002")
    assert reading(file, decimal_mark="comma").series.values == (998, 999, 1002)


def test_a_separator_settles_the_decimal_mark_where_every_value_has_it():
    rows = [HEAD, *zip(MONTHS, ["61.125", "62.250"], strict=False)]
    assert reading(text(rows, ";").replace(".", ",")).series.values == (61.125, 62.25)
    assert "decimal_mark_assumed" in warned(reading(text(rows, ";")))
    assert refusal(text(rows, "\t").replace(".", ",")).startswith("decimal_mark: '61,125' in row 2")


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("£1,234,567.50", "point", 1234567.5),
        ("1.234.567,5 €", "comma", 1234567.5),
        ("1 234,5", "comma", 1234.5),
        ("1'234.5", "point", 1234.5),
        ("\u22120.25 %", "point", -0.25),
        ("-$3", "point", -3),
        (".5", "point", 0.5),
        *(
            (cell, "point", None)
            for cell in ("1,23", "12 34", "1e999", "inf", "1_0", "63.1²", "--1")
        ),
    ],
)
def test_a_number_is_read_whole_or_not_at_all(cell, mark, value):
    assert number(cell, mark) == value


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("98.25", "about 98.25", "file: 'about 98.25' in row 2, column 'Index', is not a number"),
        ("99.62", "99,62", "separator: row 3 has 3 cells under 2 headings"),
        ("99.62", '"99,62"', "decimal_mark: '99,62' in row 3"),
        ("99.62", "99.6\x002", "file: '99.6?2' in row 3"),
        ("99.62", '"99.62', "file: row 3 has a quotation mark that is not closed"),
        ("2019-01-01", "2019-13-01", "file: '2019-13-01' in row 2 is not a date"),
        ("2019-06-01", "Juno", "file: 'Juno' in row 7 is not a date"),
        ("2021-02-01", "2021-02-30", "file: '2021-02-30' in row 27 is not a date"),
        ("2021-02-01", "", "file: row 27 has values but lacks a date"),
    ],
)
def test_a_spoilt_row_is_named_and_never_dropped(old, new, message):
    assert refusal(CSV.replace(old, new)).startswith(message)


def test_parquet_is_read_like_text():
    result = reading(parquet(INDEX))
    assert (result.series, result.read_as.format) == (EXPECTED, "parquet")


def test_a_workbook_says_where_its_table_was_found():
    rows = [["Prices"], [], *(["", *row] for row in INDEX), ["Source: us"]]
    result = reading(workbook(Notes=[["Made up", "in 2021"]], Empty=[], Data=rows))
    assert result.series == EXPECTED
    assert result.read_as.model_dump(exclude_defaults=True) == {
        "format": "xlsx",
        "sheet": "Data",
        "header_row": 3,
        "rows": (4, 29),
        "columns": {"date": "Date", "value": "Index"},
        "date_order": "year_first",
        "period": "month",
        "start": "2019-01",
        "end": "2021-02",
        "choices": ("sheet 'Data' is the only one with such a table",),
        "skipped": ("rows of titles: 1", "rows below the data: 30"),
    }


def test_several_sheets_of_data_are_asked_about():
    file = workbook(North=INDEX[:9], South=INDEX)
    assert refusal(file).endswith("name one of 'North', 'South'")
    assert reading(file, sheet="south").series == EXPECTED
    assert refusal(file, sheet="Suoth").startswith("sheet: 'Suoth' is not in the file (nearest: 'S")


def test_the_header_row_can_be_given():
    assert reading([["2000-01", 5], *INDEX], header_row=2).series == EXPECTED


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (b"", "is empty"),
        (b"Date,Index\n", "no column of dates"),
        (b"<!DOCTYPE html><p>Not found", "is a web page"),
        (gzip.compress(CSV.encode()), "gzip"),
        (bytes(range(256)) * 9, "is not text"),
        (workbook(Data=INDEX)[:900], "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(range(256)) * 4, "damaged"),
        (parquet(INDEX)[:-20], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_the_cause(file, cause):
    message = refusal(file)
    assert message.startswith("file: ")
    assert cause in message


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        (FileLimits(rows=20), "more than 20 rows"),
        (FileLimits(columns=1), "more than 1 columns"),
        (FileLimits(cells=40), "more than 40 cells"),
        (FileLimits(unpacked_bytes=300), "than 300 bytes"),
    ],
)
def test_a_file_past_a_limit_is_refused(limits, cause):
    for file in (CSV.encode(), workbook(Data=INDEX)):
        with pytest.raises(InputError, match=cause):
            read(file, "house_prices", limits=limits)


def test_a_sparse_sheet_that_would_abort_the_library_is_refused():
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 2)
    assert "spans far more than" in refusal(output.getvalue())


def test_a_workbook_does_not_expand_xml_entities():
    source, output = zipfile.ZipFile(io.BytesIO(workbook(Data=INDEX))), io.BytesIO()
    with zipfile.ZipFile(output, "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"<sst", b'<!DOCTYPE s [<!ENTITY e "Secret">]><sst')
            target.writestr(name, part.replace(b">Index<", b">&e;<"))
    assert "damaged" in refusal(output.getvalue())


def test_rows_stream_with_the_numbers_that_an_editor_shows():
    (sheet,) = open_sheets(
        b'id;name\n\n007;"two\nlines";\n8; x \n', ReadOptions(separator="semicolon")
    )
    assert list(sheet.rows()) == [(1, ["id", "name"]), (3, ["007", "two\nlines"]), (5, ["8", "x"])]
