"""Whole books from stored tape to stored results, on a Postgres, Redis and workers of its own.

Each timed run simulates its own market. Peak memory is read from /proc, so it needs Linux.
"""

import itertools
import re
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from benchmarks import tapes
from benchmarks.latency import throwaway_postgres
from benchmarks.loan_by_loan import LOANS, PATHS, Peer
from benchmarks.measuring import Row, close, ratio, scaled, scaled_paths
from revmort.tapes.synthetic import synthetic_tape
from tests.loans import GARCH, VASICEK
from tests.stack import books
from tests.stack.deployment import WAIT, Deployment
from tests.stack.processes import REVMORT, Process

NIG_GARCH = GARCH | {"innovation": {"kind": "nig", "shape": 1.5}}
MONTHLY = {"base": "uk-2026-12", "house": NIG_GARCH}
YEARLY = MONTHLY | {"exits": {"timing": "year_end"}, "sale": {"cost": 0.03}}
MILLION, DAY = 1_000_000, date(2026, 1, 1)
_SEEDS = itertools.count(1)


def fresh_seed():
    return next(_SEEDS)


def valued(api, book, assumptions, group_by=(), **method):
    """The job's seconds, from being accepted to being stored, and the job."""
    request = {
        "valuation_date": str(DAY),
        "assumptions": assumptions,
        "method": {"kind": "auto", "seed": fresh_seed(), **method},
        "group_by": group_by,
    }
    answer = api.post(f"/v1/portfolios/{book}/valuations", json=request, headers=WAIT)
    assert answer.is_success, answer.text
    job = answer.json()
    while job["status"] in ("queued", "running"):  # A slow run is a figure, not a failure.
        job = api.ended(job["id"])
    assert job["status"] == "succeeded", job
    made, ended = (datetime.fromisoformat(job[name]) for name in ("created_at", "finished_at"))
    assert job["result"]["rejected"] == 0
    return (ended - made).total_seconds(), job


def uploaded(api, loans, kind="fixed"):
    return api.portfolio(books.tape(loans, kind=kind))["id"]


def sampling(job):
    method = job["result"]["method"]
    each = method.get("paths_per_loan")
    return f"{method['paths']:,} paths" + (f", {each:,} for each loan" if each else "")


def marked_totals(job):
    """Of the first rows of a marked tape, in a job that was grouped by `sample`."""
    return next(group for group in job["result"]["groups"] if group["group"] == "first")


def first_guarantees(api, job, count):
    """Their total and its error. Loans' errors add up only where they all take the same paths."""
    if job["result"]["groups"]:
        total = marked_totals(job)["guarantee"]
        return total["value"], total["std_error"]
    first = api.get(f"/v1/jobs/{job['id']}/loans", params={"limit": count}).json()["items"]
    return [sum(loan[name] for loan in first) for name in ("guarantee", "guarantee_std_error")]


def against_numpy(api, work, run, peer, target):
    """`run` valued a book that begins with the peer's loans. Those share all their paths, so their
    total's relative error is about what the whole book's would be."""
    seconds, job = run
    ours, whole = first_guarantees(api, job, len(peer.loans)), job["result"]["guarantee"]
    each = 1000 * seconds / job["result"]["loans"]
    for name, form in (("drawn", peer.drawn), ("integrated", peer.integrated)):
        theirs, total, error = min(peer.run(form) for _ in range(2))
        label = f"{work}, against numpy with own risk {name}"
        row = ratio(label, each, 1000 * theirs, target, "ms a loan", close(total, error, *ours))
        errors = (
            f"the total's error is {whole['std_error'] / whole['value']:.3%} on {sampling(job)}, "
            f"against {error / total:.3%} on {peer.paths:,}"
        )
        yield replace(row, detail=f"{row.detail}; {errors}")


def peak_gb(pid: int) -> float:
    """Of the largest among a process and its descendants."""
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
    peaks = [peak * 1024 / 1e9]
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            peaks += [peak_gb(int(child)) for child in children.read_text().split()]
    return max(peaks)


def million(deployment, work, tape, tenth, assumptions, most_seconds, method):
    """Yields its rows, and returns the stored book. `tenth` is a tape of a tenth of the loans."""
    api = deployment.api
    part, small = valued(api, api.portfolio(tenth)["id"], assumptions, **method)
    start = time.perf_counter()
    book = api.portfolio(tape)["id"]
    upload = f"after {time.perf_counter() - start:.0f} s to upload {len(tape) / 1e6:.0f} MB of CSV"
    whole, job = valued(api, book, assumptions, **method)
    total = job["result"]["guarantee"]
    error = f"the guarantee's error is {total['std_error'] / total['value']:.3%} on {sampling(job)}"
    yield Row(
        f"{job['result']['loans']:,} {work}",
        f"{whole:.1f} s",
        f"{most_seconds} s",
        whole < most_seconds,
        f"{upload}; {error}",
    )
    yield Row(
        f"The same, over {small['result']['loans']:,}",
        f"{whole / part:.1f}x",
        "10x",
        whole < 10 * part,
        f"{part:.1f} s, on {sampling(small)}",
    )
    for name, process in (("server", deployment.server), ("worker", deployment.worker)):
        peak = peak_gb(process.popen.pid)
        yield Row(f"Its largest {name} process", f"{peak:.2f} GB", "2 GB", peak < 2)
    return book


def whole_books(deployment, scale):
    api, loans, method = deployment.api, scaled(MILLION, scale, 80), scaled_paths(scale)
    for kind in ("fixed", "floating_tenure"):  # So that compiling is not timed.
        valued(api, uploaded(api, 4, kind), MONTHLY | {"rates": VASICEK}, paths=256)
    tape, tenth = books.tape(loans), books.tape(loans // 10)
    work = "fixed-rate loans under NIG-GARCH"
    book = yield from million(deployment, work, tape, tenth, MONTHLY, 60, method)
    sample = b"\n".join(tape.split(b"\n", scaled(LOANS, scale) + 1)[:-1])
    peer = Peer(sample, YEARLY, DAY, scaled(PATHS, scale, 256))
    run = valued(api, book, YEARLY, paths=peer.paths)
    yield from against_numpy(api, "A fixed-rate book on yearly dates", run, peer, 50)

    seconds, _ = valued(api, uploaded(api, loans // 10, "tenure"), MONTHLY, **method)
    yield Row(f"{loans // 10:,} tenure loans", f"{seconds:.1f} s")


def floating_books(api, scale):
    """With every loan on all the peer's paths, and then so large that revmort shares paths out."""
    floating, first = MONTHLY | {"rates": VASICEK, "sale": {"cost": 0.03}}, scaled(LOANS, scale)
    tape = synthetic_tape(scaled(30_000, scale), kind="floating_tenure")
    peer = Peer(tapes.csv(tape[:first]), floating, DAY, scaled(PATHS, scale, 256))

    small = tape[: scaled(1000, scale)]
    run = valued(api, api.portfolio(tapes.csv(small))["id"], floating, paths=peer.paths)
    work = f"{len(small):,} floating-rate tenure loans, each on all paths"
    yield from against_numpy(api, work, run, peer, 10)

    book = api.portfolio(tapes.csv(tapes.marked(tape, first)))["id"]
    runs = [valued(api, book, floating, ["sample"], **scaled_paths(scale)) for _ in range(2)]
    work = f"{len(tape):,} floating-rate tenure loans, by the default method"
    yield from against_numpy(api, work, min(runs, key=lambda run: run[0]), peer, 10)


def two_workers(deployment, folder, scale):
    api, method = deployment.api, scaled_paths(scale)
    book = uploaded(api, scaled(MILLION, scale))
    valued(api, uploaded(api, 4), MONTHLY, paths=256)
    one, _ = valued(api, book, MONTHLY, **method)
    second = Process([REVMORT, "worker"], folder / "second.log", env=deployment.env)
    try:
        # Long enough for it to start and take some.
        valued(api, uploaded(api, scaled(400_000, scale)), MONTHLY, **method)
        two, _ = valued(api, book, MONTHLY, **method)
    finally:
        second.kill()
    return ratio("Two Celery workers of one thread, against one", two, one, 1.7)


def measure(data, scale=1.0):
    with throwaway_postgres() as postgres, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Deployment(folder, postgres, lease_seconds=15) as deployment:
            yield from whole_books(deployment, scale)
            yield from floating_books(deployment.api, scale)
        with Deployment(
            folder, postgres, lease_seconds=15, threads=1, chunk_concurrency=1
        ) as deployment:
            yield two_workers(deployment, folder, scale)


def measure_hecms(data, scale=1.0):
    """On a deployment of its own, so that the peaks of memory are this book's."""
    loans, method = scaled(MILLION, scale, 80), scaled_paths(scale)
    table = tapes.mixed_hecms(loans)
    tape, tenth, first = (tapes.csv(table[: loans // part]) for part in (1, 10, 30))
    with (
        throwaway_postgres() as postgres,
        tempfile.TemporaryDirectory() as name,
        Deployment(Path(name), postgres, lease_seconds=15) as deployment,
    ):
        # So that compiling is not timed. It is large enough to be valued as the others are.
        api = deployment.api
        valued(api, api.portfolio(first)["id"], tapes.US_HULL_WHITE, **method)
        work = "mixed HECMs under Hull-White"
        yield from million(deployment, work, tape, tenth, tapes.US_HULL_WHITE, 120, method)
