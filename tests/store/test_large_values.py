from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from revmort.tapes.tape import block_to_bytes
from revmort_store import tables, versions
from revmort_store.blocks import Blocks
from revmort_store.surfaces import StoredSurfaces


def test_pages_run_across_blocks_and_hold_each_row_once(database, do):
    blocks = Blocks("acme", "job", "results")
    for number, part in enumerate(np.split(np.arange(12), [5, 5, 6])):
        do(blocks.add, number, block_to_bytes(pa.table({"row": part})), len(part))
    for limit in (1, 4, 5, 12, 50):
        rows, cursor = blocks.page(database, limit, None)
        while cursor:
            more, cursor = blocks.page(database, limit, cursor)
            assert 0 < len(more) <= limit
            rows += more
        assert [row["row"] for row in rows] == list(range(12))


def test_uploads_that_race_under_one_name_each_get_a_version(do):
    row = {"tenant": "acme", "name": "index", "kind": "deaths", "sha256": "", "content": b""}
    row |= {"size": 0, "observations": 0, "options": {}, "reading": {}}
    with ThreadPoolExecutor(6) as pool:
        added = list(pool.map(lambda n: do(versions.add, tables.datasets, "d", n, row), "abcdef"))
    found = [do(versions.find, tables.datasets, "acme", ["version"], id) for id, _ in added]
    assert sorted(each["version"] for each in found) == [1, 2, 3, 4, 5, 6]


def test_a_surface_is_packed_once_written_only_at_a_flush_and_kept_from_other_tenants(database):
    content, packed = np.random.default_rng(0).bytes(9 * 2**20), []
    for shelved in (None, content):
        store = StoredSurfaces(database, "acme")
        store.put("key", lambda: packed.append(1) or content)
        assert store.get("key") == shelved
        store.flush(8)
    assert packed == [1]
    assert StoredSurfaces(database, "rival").get("key") is None


def test_the_surface_that_was_used_longest_ago_makes_room(database, do):
    store = StoredSurfaces(database, "acme")
    for key in "abc":
        store.put(key, key.encode)
        store.flush(2)
        assert store.get("a") == b"a"
    owners = do(lambda connection: sorted(connection.scalars(sa.select(tables.blocks.c.owner))))
    assert owners == ["a", "c"]
