"""The `revmort` command. Each command imports what it needs as it runs, so help comes at once."""

import os
import sys
from collections.abc import Sequence

import typer

from revmort.api.calculations import CALCULATIONS
from revmort.errors import InputError
from revmort_service.cli import erasure, keys, processes, reading, tapes
from revmort_service.cli.calculations import command_for


def build(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        name="revmort",
        help="Prices reverse mortgages and the no-negative-equity guarantee inside them.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for calculation in CALCULATIONS.values():
        app.command(
            calculation.command, help=f"{calculation.summary}.", rich_help_panel="Calculate"
        )(command_for(calculation))
    readers = {
        "read": (reading.data_command, "Show how a data file is read."),
        "read-tape": (reading.tape_command, "Show how a loan tape is read, and its rejected rows."),
    }
    for name, (make, text) in readers.items():
        read = make() if name in arguments[:1] else reading.in_name_only
        app.command(name, help=text, rich_help_panel="Files")(read)
    app.command(rich_help_panel="Files")(tapes.make_tape)
    for command in (processes.serve, processes.worker, processes.scheduler, processes.migrate):
        app.command(rich_help_panel="Operate")(command)
    app.add_typer(keys.app, name="keys", rich_help_panel="Operate")
    app.command(rich_help_panel="Operate")(erasure.erase)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Work is spread by our own threads; a second pool inside BLAS only competes with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build(arguments)(arguments, prog_name="revmort")
    except InputError as error:
        from revmort_service.cli.terminal import print_faults

        print_faults(error)
        sys.exit(2)
