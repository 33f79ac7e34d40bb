import json
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from revmort_service.cli import main
from revmort_service.cli.report import print_report
from tests.conftest import unavailable
from tests.loans import EXAMPLES
from tests.stack import loans
from tests.stack.deployment import Api
from tests.stack.processes import REVMORT, Process, environment, free_port, revmort


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run a command in this process: its exit code, output and errors."""
    monkeypatch.setattr(os, "environ", environment(home=tmp_path) | {"COLUMNS": "100"})

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    return call


def saved(tmp_path, request):
    (tmp_path / "request.json").write_text(json.dumps(request))
    return tmp_path / "request.json"


def amount(value, std_error=0.0):
    return {"value": value, "std_error": std_error}


def test_help_lists_the_commands_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", REVMORT, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in ("value", "quote", "fit", "read", "serve", "keys"))
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "sqlalchemy", "fastapi", "celery"}


def test_value_prints_the_reference_values_as_tables(run):
    code, out, errors = run("value", loans.EXAMPLE)
    assert (code, errors) == (0, "")
    assert re.search(r"Guarantee +20,034.31 *\n +Loan without guarantee +196,834.38", out)
    assert "Request" not in out
    assert not re.search(r"^ +37 ", out, re.MULTILINE)
    assert re.search(r"^ +37 ", run("value", loans.EXAMPLE, "--full")[1], re.MULTILINE)


def test_a_request_can_be_piped_in_and_its_json_piped_out():
    done = revmort("value", "-", "--json", input=json.dumps(loans.simulated()))
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["request"]["valuation_date"] == "2026-01-01"


def test_each_fault_is_a_line_with_its_field_and_the_exit_code_is_2(run, tmp_path):
    request = loans.example({"contract.interest.rate": 6, "property.value": -1})
    code, out, errors = run("value", saved(tmp_path, request))
    assert (code, out) == (2, "")
    assert re.fullmatch(
        r"Error: property.value: .*\nError: contract.interest.rate: .*0.06\n", errors
    )
    code, _, errors = run("value", tmp_path / "[bold]absent")
    assert (code, "[bold]absent: No such file" in errors) == (2, True)


def test_tables_for_charts_are_shown_only_on_request(run, tmp_path):
    (tmp_path / "index.csv").write_bytes(loans.index_file())
    request = saved(tmp_path, {"dataset": "index.csv"})
    short, full = (run("diagnose", request, *more)[1] for more in ((), ("--full",)))
    assert "--full also shows: autocorrelations, quantiles, series." in short
    assert ("\nQuantiles" in short, "\nQuantiles" in full) == (False, True)


def test_a_horizons_risk_is_shown_without_its_histogram(run, tmp_path):
    request = {"portfolio": str(EXAMPLES / "tape.csv"), "assumptions": "uk", "horizon_risk": {}}
    _, shown, _ = run(
        "value-book", saved(tmp_path, request | {"method": {"kind": "auto", "paths": 4096}})
    )
    assert ("Horizon risk" in shown, "Probability" in shown) == (True, False)


def test_fit_and_read_take_files_and_reading_options(run, tmp_path):
    index = tmp_path / "index.csv"
    index.write_bytes(loans.index_file())
    assert re.search("Observations +119", run("fit", saved(tmp_path, loans.gbm_fit(index.name)))[1])
    read = ("read", index, "--kind", "house_prices")
    assert re.search("Separator +comma", run(*read)[1])
    reading = json.loads(run(*read, "--start", "2005-01", "--header-row", "1", "--json")[1])
    assert (reading["observations"], reading["series"]["start"]) == (60, "2005-01")
    code, _, errors = run(*read, "--header-row", "top")
    assert (code, errors.startswith("Error: header_row: ")) == (2, True)


@pytest.mark.parametrize(
    ("command", "name", "value"),
    [
        ("migrate", "REVMORT_DATABASE_URL", "mysql://user:hunter2@host/name"),
        ("migrate", "REVMORT_DATABASE_URL", "sqlite://"),
        ("migrate", "REVMORT_CONCURRENCY", "none"),
        ("migrate", "REVMORT_HOME", "/dev/null/home"),
        ("scheduler", "REVMORT_BROKER_URL", ""),
    ],
)
def test_a_bad_setting_is_named_and_not_echoed(run, command, name, value):
    os.environ[name] = value
    code, _, errors = run(command)
    assert (code, errors.startswith(f"Error: {name}: "), "hunter2" in errors) == (2, True, False)


def test_a_port_in_use_is_named(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, errors = run("serve", "--port", taken.getsockname()[1])
    assert (code, "already in use" in errors) == (2, True)


@pytest.mark.parametrize("width", [40, 80, 200])
def test_a_wide_table_is_split_to_fit_and_loses_no_figure(capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    figures = {f"figure_{n}": amount(1_000_000 + n, 1234) for n in range(12)}
    print_report({"rows": [{"year": 1, **figures}]})
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= width
    assert all(f"{1_000_000 + n:,} ± 1,234" in out for n in range(12))


def test_each_part_of_a_split_grid_has_every_row_and_what_tells_them_apart(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    figures = {f"figure_{n}": amount(1_000_000) for n in range(6)}
    rows = [{"age": age, "sex": sex, **figures} for age in range(60, 80) for sex in "fm"]
    print_report({"rows": rows}, every_row=False)
    assert len(re.findall(r"^ +\d\d +[fm] +1,000,000", capsys.readouterr().out, re.MULTILINE)) == 80


def test_amounts_of_money_share_a_precision_and_an_error_is_rounded_up(capsys):
    print_report({"a": amount(23192.345, 12.34), "b": amount(-93.512, 0.12), "c": amount(-3e-12)})
    assert " ".join(capsys.readouterr().out.split()) == "A 23,192 ± 13 B -94 ± 1 C 0"


def test_a_user_s_text_is_never_markup_or_a_control_code(capsys):
    text = "[/red]:smile:\x1b[2J"
    rows = [{"id": text, "warnings": [{"message": text}]}]
    print_report({"name": text, "names": [text], f"a{text}": {"rows": rows}})
    assert capsys.readouterr().out.count("[/red]:smile:?[2J") == 5


def test_long_work_shows_a_bar_on_a_terminal_and_stops_at_an_interrupt(tmp_path):
    reader, terminal = pty.openpty()
    command = [REVMORT, "value", saved(tmp_path, loans.endless())]
    env = environment() | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"%" not in shown:
                shown += os.read(reader, 4096)
            process.send_signal(signal.SIGINT)
            with suppress(OSError):
                while more := os.read(reader, 4096):
                    shown += more
            assert (process.wait(), process.stdout.read()) == (130, b"")
        finally:
            process.kill()
            os.close(reader)
    assert b"Value a loan" in shown
    assert b"Traceback" not in shown


def test_serving_the_example_prints_a_price_and_a_curl_line_that_repeats_it(tmp_path):
    if not shutil.which("curl"):
        unavailable("curl is not installed")
    command = [REVMORT, "serve", "--example", "--port", port := free_port()]
    server = Process(command, tmp_path / "log", env=environment(home=tmp_path))
    try:
        server.wait_for(lambda: "Serving on" in server.log.read_text())
        out = server.log.read_text()
        line = re.search("^curl .*", out, re.MULTILINE)[0]
        # The line has no date, and midnight may have passed since the price was printed.
        with Api(port) as api:
            (first,) = api.every("/v1/jobs")
            day = api.job(first["id"])["result"]["request"]["valuation_date"]
        line = line.replace("-d '{", f'-d \'{{"valuation_date": "{day}", ')
        direct = environment() | {"no_proxy": "*"}
        job = json.loads(subprocess.check_output(line, shell=True, env=direct))
    finally:
        code = server.stop(signal.SIGINT)
    printed = float(re.search(r"Guarantee +([\d,.]+)", out)[1].replace(",", ""))
    assert job["result"]["guarantee"]["value"] == pytest.approx(printed, abs=0.5)
    assert (code, server.log.read_text()) == (0, out)
