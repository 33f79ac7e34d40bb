"""Write down the answers of whichever revmort is imported: python -m tests.independent.record

The record holds new code to old, so write it from a release that is trusted, by putting that
release's `core` first on PYTHONPATH. Writing it from the code under test proves nothing.
"""

import json
import tempfile
import zlib
from pathlib import Path

import revmort
from tests.independent.recorded import CASES, answer

RECORD = Path(__file__).with_name("record.json")


def fingerprint(case):
    return zlib.crc32(json.dumps([case.request, case.figures, case.tape], sort_keys=True).encode())


def packed(figure):
    """A number if it is exact, and otherwise the number and its error."""
    if figure is None:
        return None
    value, error = float(f"{figure[0]:.11g}") or 0, float(f"{figure[1]:.3g}")
    return [value, error] if error else value


def write():
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for name, case in CASES.items():
            entry = [fingerprint(case), *map(packed, answer(case, Path(folder)))]
            lines.append(f'"{name}":{json.dumps(entry, separators=(",", ":"))}')
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Recorded {len(lines)} answers of {Path(revmort.__file__).parent}")


if __name__ == "__main__":
    write()
