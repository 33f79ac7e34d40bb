"""Today's code against an earlier release, each on its own database, Redis, server and worker.

The sides take turns on the same fresh seeds, so each timed run simulates its own market. Where the
release would take minutes it values a tape's first rows, and times are compared for one loan.

Timed tapes have ages with fractions. The release holds mortality improvement level between
birthdays, which misvalues such loans by up to about 1%. So the answers are compared in an untimed
run on a copy with whole ages, which also compiles what the timed runs need. It needs git, and the
release in the repository's history.
"""

import io
import itertools
import math
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import tapes
from benchmarks.books import DAY, fresh_seed, marked_totals, sampling, valued
from benchmarks.latency import throwaway_postgres
from benchmarks.measuring import Row, ratio, scaled, scaled_paths
from tests.stack.deployment import Deployment
from tests.stack.processes import PACKAGES, ROOT, environment, importing_from

RELEASE = "07abf44"
FIGURES = ("guarantee", "net_value")
MOST_ERROR = 0.001
TURNS, ENOUGH_SECONDS = 3, 15


@dataclass(frozen=True)
class Case:
    work: str
    tape: Callable[[int], pa.Table]
    loans: int
    release_loans: int
    target: float
    assumptions: dict = field(default_factory=lambda: tapes.US)
    release_method: dict = field(default_factory=dict)
    bounds_error: bool = False


# The release cuts these books into chunks of about 1,220 floating loans, or 6,620 with tranches,
# and runs two at a time. Its rows make an even number of chunks, lest a core that the whole tape
# would keep busy stand idle. The tenure book is one chunk, whole or not.
CASES = (
    Case("fixed lump sums", tapes.fixed_lump_sums, 100_000, 100_000, 2.5),
    Case(
        "floating lines of credit under Hull-White",
        tapes.floating_lines,
        30_000,
        4_800,
        40,
        tapes.US_HULL_WHITE,
        {"paths": 4096},
        bounds_error=True,
    ),
    Case("loans with tranches and part payments", tapes.tranches, 50_000, 26_000, 10),
    Case("tenure loans with a non-borrowing spouse", tapes.tenure_with_spouses, 1_000, 1_000, 10),
)
QUOTE = {
    "valuation_date": str(DAY),
    "borrowers": [{"age": 72, "sex": "female"}],
    "property": {"value": 400_000},
    "contract": {
        "plan": {"kind": "lump_sum"},
        "interest": {
            "kind": "floating",
            "margin": 0.02,
            "compounding": "monthly",
            "index_months": 1,
            "reset_months": 1,
            "cap": 0.11,
        },
        "premiums": {"upfront": 0.02, "yearly": 0.005},
    },
    "assumptions": tapes.US_HULL_WHITE,
    "solve": {"for": "amount", "target": {"kind": "break_even"}},
}


def extract_release(folder):
    """With its kernels compiled, into a cache of its own, since a server would start too slowly."""
    command = ["git", "archive", RELEASE, *PACKAGES]
    archive = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    env = environment(cache_dir=folder / "cache") | importing_from(folder)
    script = "from revmort.warm_up import warm_up; warm_up()"
    subprocess.run([sys.executable, "-c", script], env=env, check=True)


def deployed(folder, postgres, source, **settings):
    folder.mkdir()
    return Deployment(folder, postgres, source=source, lease_seconds=15, **settings)


def least_in_turn(*sides):
    """The least seconds of each side, and its last answer. A side maps a seed to both, and drops
    out once it has run long enough for noise not to matter."""
    runs = [[] for _ in sides]
    for _ in range(TURNS):
        seed = fresh_seed()
        for side, done in zip(sides, runs, strict=True):
            if sum(seconds for seconds, _ in done) < ENOUGH_SECONDS:
                time.sleep(2)  # The last run's surface is being stored.
                done.append(side(seed))
    return [(min(seconds for seconds, _ in done), done[-1][1]) for done in runs]


def errors_apart(first, second):
    gap = abs(first["value"] - second["value"])
    error = math.hypot(first["std_error"], second["std_error"])
    return gap and (gap / error if error else math.inf)


def error_row(work, amount, detail):
    share = amount["std_error"] / amount["value"]
    return Row(work, f"{share:.3%}", f"{MOST_ERROR:.1%}", share <= MOST_ERROR, detail)


def each_loan(api, job, count):
    answer = api.get(f"/v1/jobs/{job['id']}/loans", params={"format": "parquet"})
    return pq.read_table(io.BytesIO(answer.raise_for_status().content))[:count]


def share_astray(ours, theirs, slack):
    """Of the loans, those with a figure over four combined errors from the other side's."""
    assert ours["loan_id"].equals(theirs["loan_id"])
    astray = np.zeros(len(ours), bool)
    for name in FIGURES:
        values, errors = (
            [side[column].to_numpy() for side in (ours, theirs)]
            for column in (name, f"{name}_std_error")
        )
        astray |= ~(abs(values[0] - values[1]) <= 4 * np.hypot(*errors) + 0.01 + slack)
    return astray.mean()


def agreement(today, release, tape, count, assumptions, methods):
    """Whether the first loans agree at whole ages, in total and one by one, and how closely.

    Today's code values them within the whole tape, so that it samples as in the timed runs. A few
    loans may stray, since the error of a skewed guarantee on few paths is itself uncertain.
    """
    tape, seed = tapes.whole_aged(tape), fresh_seed()
    book = today.portfolio(tapes.csv(tapes.marked(tape, count)))["id"]
    _, ours = valued(today, book, assumptions, ["sample"], seed=seed, **methods[0])
    book = release.portfolio(tapes.csv(tape[:count]))["id"]
    _, theirs = valued(release, book, assumptions, seed=seed, **methods[1])
    apart = max(errors_apart(marked_totals(ours)[name], theirs["result"][name]) for name in FIGURES)
    new, old = each_loan(today, ours, count), each_loan(release, theirs, count)
    # The release interpolated the month in which a spouse's advances stop.
    spouses = (
        tape["non_borrowing_spouse"][:count].is_valid().to_numpy()
        if "non_borrowing_spouse" in tape.column_names
        else 0
    )
    astray = share_astray(new, old, 5e-4 * spouses * old["loan"].to_numpy())
    said = f"{count:,} loans at whole ages are {apart:.1f} errors apart, and {astray:.1%} over 4"
    return apart <= 4 and astray <= 0.05, said


def book_rows(today, release, case, scale):
    loans, first = scaled(case.loans, scale), scaled(case.release_loans, scale)
    tape, methods = case.tape(loans), [scaled_paths(scale, **m) for m in ({}, case.release_method)]
    agree, closeness = agreement(today, release, tape, first // 4, case.assumptions, methods)

    def side(api, rows, method):
        book = api.portfolio(tapes.csv(rows))["id"]
        return lambda seed: valued(api, book, case.assumptions, seed=seed, **method)

    (ours, job), (theirs, old_job) = least_in_turn(
        side(today, tape, methods[0]), side(release, tape[:first], methods[1])
    )
    times = f"{ours:.3g} s against {theirs:.3g} s"
    if first < loans:
        youngest = tape[:first].sort_by("age")[:1]  # Its market is the longest.
        alone = side(release, youngest, methods[1])
        fixed = min(alone(fresh_seed())[0] for _ in range(TURNS))
        times += f" for the first {first:,}, of which {fixed / theirs:.0%} is fixed"
    work = f"{loans:,} {case.work}, against the release"
    row = ratio(work, 1e6 * ours / loans, 1e6 * theirs / first, case.target, "µs a loan", agree)
    yield replace(row, detail=f"{row.detail}; {times}; {closeness}")
    if case.bounds_error:
        old = old_job["result"]["guarantee"]
        detail = (
            f"on {sampling(job)}; the release's is {old['std_error'] / old['value']:.3%}, "
            f"on {sampling(old_job)}"
        )
        yield error_row("The error of their total guarantee", job["result"]["guarantee"], detail)


def quote_rows(today, release, scale):
    def quoted(api, seed, **method):
        start = time.perf_counter()
        result = api.result(
            "/v1/quotes", QUOTE | {"method": {"kind": "auto", "seed": seed, **method}}
        )
        return time.perf_counter() - start, result

    method = scaled_paths(scale)
    for api in (today, release):  # So that compiling is not timed.
        quoted(api, fresh_seed(), paths=256)
    (ours, new), (theirs, old) = least_in_turn(
        lambda seed: quoted(today, seed, **method), lambda seed: quoted(release, seed, **method)
    )
    pairs = [(new["solution"], old["solution"])]
    pairs += [(new["valuation"][name], old["valuation"][name]) for name in ("guarantee", "loan")]
    apart = max(itertools.starmap(errors_apart, pairs))
    work = "A break-even amount on a floating loan under Hull-White, against the release"
    row = ratio(work, ours, theirs, 10, agree=apart <= 4)
    yield replace(row, detail=f"{row.detail}; {apart:.1f} errors apart")
    detail = f"the release's is {old['solution']['std_error'] / old['solution']['value']:.3%}"
    yield error_row("The error of that amount", new["solution"], detail)


def measure(data, scale=1.0):
    with throwaway_postgres() as postgres, tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), Path(name) / RELEASE
        extract_release(source)
        with (
            deployed(folder / "today", postgres, ROOT) as today,
            deployed(folder / "release", postgres, source, cache_dir=source / "cache") as release,
        ):
            for case in CASES:
                yield from book_rows(today.api, release.api, case, scale)
            yield from quote_rows(today.api, release.api, scale)
