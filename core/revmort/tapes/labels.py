"""What a warehouse needs beside each loan's results: their run, and the tape's own columns."""

from collections.abc import Mapping
from typing import Any

from revmort.tapes.tape import Tape

_TYPES = {"valuation_date": "date32", "portfolio_version": "int64"}


class LoanLabels:
    """Takes tables of results in the tape's order, each from within one of its blocks."""

    def __init__(self, facts: Mapping[str, Any], tape: Tape | None) -> None:
        self._facts = facts
        self._names = tape.summary.other_columns if tape else ()
        self._blocks = tape.blocks() if tape else iter(())
        self._block: Any = None

    def add_to(self, table: Any) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc

        for name, value in self._facts.items():
            cell = pa.scalar(value, pa.type_for_alias(_TYPES.get(name, "string")))
            table = table.append_column(name, pa.repeat(cell, len(table)))
        if not self._names:
            return table
        first = pc.min(table["row"]).as_py() or 0
        while self._block is None or self._block["row"][-1].as_py() < first:
            self._block = next(self._blocks)
        places = pc.index_in(table["row"], self._block["row"].combine_chunks())
        for name in self._names:
            heading = name
            while heading in table.column_names:
                heading = f"tape_{heading}"
            table = table.append_column(heading, self._block[name].take(places))
        return table
