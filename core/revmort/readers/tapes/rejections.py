"""The first fault of each row."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revmort.base.arrays import Flags, Integers
from revmort.errors import Fault, InputError
from revmort.readers.names import plain
from revmort.readers.tapes.cells import Cells

LONGEST_LABEL = 200


class Rejections:
    """A cause is put into words only at the end, since a whole column may be at fault."""

    def __init__(self, rows: Integers) -> None:
        self.rows = rows
        self.accepted = np.ones(len(rows), bool)
        self._faults: list[tuple[Integers, str, Iterator[str]]] = []

    def add(self, faulty: Flags, field: str, cause: str | Callable[..., str], *of: Any) -> None:
        """Reject rows. A `cause` that is a function is given a row's value in each array `of`."""
        places = np.flatnonzero(faulty & self.accepted)
        if not len(places):
            return
        self.accepted[places] = False
        columns = [values.take(places) for values in of]

        def causes() -> Iterator[str]:
            for start in range(0, len(places), 1000):
                rows = zip(*(values[start : start + 1000].tolist() for values in columns))  # noqa: B905
                yield from (cause(*row) for row in rows) if callable(cause) else [cause] * 1000

        self._faults.append((places, field, causes()))

    def add_cells(self, faulty: Flags, field: str, cells: Cells, cause: str) -> None:
        """Reject rows with a cause that follows the cell's own text."""
        if faulty.any():
            self.add(faulty, field, lambda cell: f"'{plain(cell)}' {cause}", cells.written())

    def table(self, ids: Any) -> Any:
        places = np.concatenate([np.empty(0, np.int64), *(fault[0] for fault in self._faults)])
        fields, causes = [], []
        for some, field, texts in self._faults:
            fields.append(pa.repeat(field, len(some)))
            causes.append(pa.array(texts, pa.string(), size=len(some)))
        named = pc.utf8_slice_codeunits(ids.take(places), 0, LONGEST_LABEL)
        columns = {
            "row": pa.array(self.rows[places], pa.int64()),
            "loan_id": pc.replace_substring(named, "\0", "?"),
            "field": pa.chunked_array(fields, pa.string()),
            "cause": pa.chunked_array(causes, pa.string()),
        }
        return pa.table(columns).sort_by("row")

    def refusal(self) -> InputError:
        """For a file of which no row is left: the first case of each of the commonest faults."""
        counts = Counter({place: len(fault[0]) for place, fault in enumerate(self._faults)})
        examples = []
        for place, count in counts.most_common(5):
            places, field, causes = self._faults[place]
            more = f" (and {count - 1:,} more)" if count > 1 else ""
            where = f"row {self.rows[places[0]]}{more}"
            examples.append(Fault("file", f"{where}: {field}: {next(causes)}"))
        first, *others = examples
        return InputError("file", f"has no usable row; {first.message}", *others)
