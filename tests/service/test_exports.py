import csv
import io
import json
import zipfile

import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

import revmort
from revmort.exports import loans_file, result_file, workbook
from revmort.exports.tables import tables_of
from revmort_service.cli import main
from tests.loans import example
from tests.stack import books


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_a_rate_sheet_has_a_grid_of_ages_by_households_for_each_rate():
    request = example(solve={"for": "amount", "target": {"kind": "break_even"}})
    del request["borrowers"]
    grid = {"ages": [70, 80], "households": [{"sex": "female"}, {"sex": "male"}]}
    result = revmort.rate_sheet(request | grid | {"rates": [0.01, 0.065]}).model_dump(mode="json")
    found = sheets(result_file(result, "xlsx"))
    title, headings, *rows = found["Rate 6.5%"]
    assert title[0] == "Amount by age and household, at a rate of 6.5%"
    assert headings == ["age", "female", "male"]
    solved = [cell["solution"]["value"] for cell in result["cells"] if cell["rate"] == 0.065]
    assert [value for row in rows for value in row[1:]] == pytest.approx(solved, rel=1e-14)
    assert found["Rate 1%"][2] == [70, "", ""]  # It never breaks even.
    lines = list(csv.DictReader(io.StringIO(result_file(result, "csv").decode())))
    assert [float(line["solution"]) for line in lines if line["rate"] == "0.065"] == solved


def test_text_that_begins_like_a_formula_stays_text_and_a_negative_number_stays_a_number():
    texts = ["=1+1", "+1", "-1", "@a", " =1", "\t1"]
    document = {"rows": [{"=name": text, "value": -1.5} for text in texts]}
    lines = list(csv.reader(io.StringIO(result_file(document, "csv").decode())))
    assert lines == [["'=name", "value"], *([f"'{text}", "-1.5"] for text in texts)]
    content = result_file(document, "xlsx")
    assert sheets(content)["Rows"][1] == ["=1+1", -1.5]
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet2.xml")


def test_rows_that_a_sheet_cannot_hold_go_on_further_sheets(monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 4)
    parts = [pa.table({"row": [1, 2]}), pa.table({"row": [3, 4, 5, 6]})]
    assert sheets(b"".join(loans_file(parts, "xlsx"))) == {
        "Loans": [["row"], [1], [2], [3]],
        "Loans (2)": [["row"], [4], [5], [6]],
    }


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_file_of_loans_begins_before_its_second_table_is_loaded(format):
    parts = iter([pa.table({"row": [1]})] * 2)
    assert next(loans_file(parts, format))
    assert len(list(parts)) == 1


def test_rows_inside_rows_make_a_table_that_names_the_outer_row():
    models = [{"name": name, "parameters": [{"name": "drift", "value": 1}]} for name in "ab"]
    outer, inner = tables_of({"models": models})
    assert (outer.columns, inner.name) == ({"name": ["a", "b"]}, "models.parameters")
    assert inner.columns == {"models.name": ["a", "b"], "name": ["drift"] * 2, "value": [1, 1]}


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        printed = capsys.readouterr()
        assert ending.value.code == code, printed.err
        return printed.err if code else printed.out

    return run


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_a_tape_that_is_made_can_be_read_whole(command, format):
    command(f"make-tape tape.{format} --loans 200 --kind mixed --as-of 2026-06-30")
    read = json.loads(command(f"read-tape tape.{format} --as-of 2026-06-30 --json"))
    assert (read["loans"], read["rejected"], read["as_of"]) == (200, 0, "2026-06-30")


def test_a_command_saves_the_result_and_the_results_for_each_loan(command, tmp_path):
    (tmp_path / "tape.csv").write_bytes(books.tape(20))
    (tmp_path / "book.json").write_text(json.dumps(books.request(portfolio="tape.csv")))
    assert "Net value" in command("value-book book.json --output result.json --loans loans.csv")
    total = json.loads((tmp_path / "result.json").read_text())["net_value"]["value"]
    lines = csv.DictReader((tmp_path / "loans.csv").read_text().splitlines())
    assert sum(float(line["net_value"]) for line in lines) == pytest.approx(total, rel=1e-12)
    (tmp_path / "rerun.json").write_text('{"job": "result.json"}')
    assert json.loads(command("rerun rerun.json --json"))["same"]
    assert "must end in .json, .csv or .xlsx" in command("value-book book.json --output a.pdf", 2)
    assert "no such folder" in command("value-book book.json --loans nowhere/a.csv", 2)
    assert "--loans" not in command("value --help")
