"""A command for each registered calculation. None needs a server."""

import json
import sys
import tempfile
from collections.abc import Callable
from datetime import date
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

from revmort.api.calculations import Calculation
from revmort.api.functions import calculate
from revmort.base.tasks import available_threads
from revmort.errors import InputError
from revmort_service.cli.output import format_of, write_file

AsJson = Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")]
_File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="The request, in JSON, or - for standard input. Paths in it are relative to it.",
    ),
]
_Full = Annotated[bool, typer.Option("--full", help="Show every table, and every row.")]
_Threads = Annotated[
    int | None, typer.Option(min=1, max=1024, help="By default, one for each core.")
]
_Output = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also save the result: .json, .xlsx, or .csv for one table."),
]
_Table = Annotated[
    str | None, typer.Option(help="The table that a .csv holds, if not the main one.")
]
_Loans = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save the results for each loan: .csv, .xlsx or .parquet."),
]


def command_for(calculation: Calculation) -> Callable[..., None]:
    def command(
        file: _File,
        as_json: AsJson = False,
        full: _Full = False,
        threads: _Threads = None,
        output: _Output = None,
        table: _Table = None,
        loans: _Loans = None,
    ) -> None:
        from revmort.base.json_text import parse_json
        from revmort.exports import LoanFormat, ResultFormat, loans_file, result_file
        from revmort.tapes.tape import block_from_bytes, block_to_bytes
        from revmort_service.cli.terminal import progress_bar
        from revmort_service.quantities import with_units

        result_format: Any = output and format_of(output, ResultFormat, "--output")
        loan_format: Any = loans and format_of(loans, LoanFormat, "--loans")
        if table and result_format != "csv":
            raise InputError("--table", "is only for an --output that ends in .csv")
        request = parse_json(sys.stdin.buffer.read()) if file == Path("-") else file
        sizes: list[int] = []
        with tempfile.TemporaryFile() as spool, progress_bar(calculation.summary) as report:

            def keep(table: Any) -> None:
                sizes.append(spool.write(block_to_bytes(table)))

            wanted: Any = {"loans": keep} if loans else {}
            document = calculate(
                calculation.kind,
                request,
                date.today(),
                threads=threads or available_threads(),
                progress=report,
                **wanted,
            ).model_dump(mode="json")
            if loans:
                spool.seek(0)
                tables = (block_from_bytes(spool.read(size)) for size in sizes)
                write_file(loans, loans_file(tables, loan_format), "--loans")
        marked = with_units(calculation.kind, document)
        if output:
            saved = marked if result_format == "xlsx" else document
            write_file(output, [result_file(saved, result_format, table)], "--output")
        show(document if as_json else marked, as_json, every_row=full)

    if not calculation.values_loans:
        whole = signature(command)
        kept = [parameter for name, parameter in whole.parameters.items() if name != "loans"]
        vars(command)["__signature__"] = whole.replace(parameters=kept)
        del command.__annotations__["loans"]
    return command


def show(document: dict[str, Any], as_json: bool, every_row: bool = True) -> None:
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        from revmort_service.cli.report import print_report

        print_report(document, every_row)
