import json
import subprocess
import sys
from pathlib import Path

import pytest

import revmort
from revmort.api.local_files import LocalFiles
from revmort.data.datasets import DataFile
from revmort.errors import InputError
from tests.readers.made_up import INDEX, LEVELS, text

GBM = {"kind": "gbm", "volatility": 0.1}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "index.csv").write_text(text(INDEX))
    (tmp_path / "table.txt").write_text("Age Male Female\n99 0.4 0.3\n100 1 1\n")
    (tmp_path / "curves.csv").write_text("Term,Euro,US dollar\n1,2.5,4.5\n")
    return LocalFiles(tmp_path)


def test_a_saved_fit_to_one_sex_is_refused_for_the_other(files):
    (files.folder / "fit.json").write_text(json.dumps({"sex": "male", "model": {"kind": "cbd"}}))
    for sex in ("male", None):
        assert files.model_in_file(Path("fit.json"), "mortality", sex) == {"kind": "cbd"}
    with pytest.raises(InputError, match="fitted to male lives, not female"):
        files.model_in_file(Path("fit.json"), "mortality", "female")


def test_python_reads_a_tape_and_gives_loans_only_from_a_book(tmp_path):
    rows = ["loan_id,age,property_value,balance,rate", "a,70,3e5,1e5,6%", "b,old,3e5,1e5,6%"]
    (path := tmp_path / "tape.csv").write_text("\n".join(rows))
    reading = revmort.read_tape(path, as_of="2026-01-01")
    assert (reading.blocks[0]["rate"].to_pylist(), reading.summary.as_of.year) == ([0.06], 2026)
    assert reading.rejections["loan_id"].to_pylist() == ["b"]
    parts = []
    revmort.value_book({"portfolio": str(path), "assumptions": "uk"}, loans=parts.append)
    assert parts[0]["loan_id"].to_pylist() == ["a"]
    with pytest.raises(TypeError, match="loans"):
        revmort.value({}, loans=parts.append)


def test_a_dataset_is_found_from_the_folder_or_from_home(files, monkeypatch):
    monkeypatch.setenv("HOME", str(files.folder))
    for reference in ("index.csv", "~/index.csv", str(files.folder / "index.csv")):
        assert files.dataset(reference, "house_prices").series.values == LEVELS
    for reference in (DataFile(path="index.csv", end="2019-02"), "index.csv?end=2019-02"):
        assert files.dataset(reference, "house_prices").series.values == LEVELS[:2]


def test_a_path_stands_for_the_life_table_of_each_sex(files):
    assert files.model_in_file(Path("table.txt"), "mortality", "female")["q"] == [0.3, 1]
    assert files.model_in_file(Path("table.txt"), "mortality", "male")["q"] == [0.4, 1]


def test_a_path_can_carry_the_option_that_its_file_needs(files):
    with pytest.raises(InputError, match=r"curves.csv: column: .*add \?column=\.\.\. to the path"):
        files.model_in_file(Path("curves.csv"), "rates", None)
    curve = files.model_in_file(Path("curves.csv?column=US dollar"), "rates", None)
    assert curve["rates"] == [0.045]


@pytest.mark.parametrize("saved", [GBM, {"model": GBM}, {"kind": "fit", "result": {"model": GBM}}])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_model_is_found_alone_in_a_fit_or_in_its_job(files, saved, encoding):
    (files.folder / "fit.json").write_text(json.dumps(saved), encoding=encoding)
    assert files.model_in_file(Path("fit.json"), "house", None) == GBM


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("absent.csv", "cannot read 'absent.csv': no such file"),
        (".", "is a directory"),
        ("nul\0", "not a usable path"),
        ("index.csv", "fit a model to an index first"),
        ("index.csv?colum=a", "did you mean 'column'"),
    ],
)
def test_a_path_that_gives_no_model_is_an_input_error(files, path, cause):
    with pytest.raises(InputError, match=cause):
        files.model_in_file(Path(path), "house", None)


def test_the_readers_are_not_loaded_until_a_file_is_opened():
    script = "import sys, revmort.api.local_files; print('revmort.readers' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
