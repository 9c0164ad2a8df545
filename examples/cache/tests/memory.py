"""Growth, eviction and giving memory back."""

import os
import subprocess

from fixture import SEED, Fixture, same
from serving import BUILD, HUNG_SECONDS, MIB, Client, wait_until


def fill(client: Client, prefix: str, count: int, size: int, expiry: int = 0) -> None:
    client.set_all(((f"{prefix}{i}", bytes(size)) for i in range(count)), expiry)


def test_a_reader_takes_no_lock_and_its_item_outlives_deletion(_: Fixture) -> None:
    subprocess.run([BUILD / "examples/cache/read_while_locked"], check=True, timeout=HUNG_SECONDS,
                   env=os.environ | {"KGC_OPTIONS": "stress_evacuate, scribble"})


def test_tables_grow_and_reuse_the_slots_of_deleted_keys(fixture: Fixture) -> None:
    client = fixture.start("-m 8")
    items = {f"k{i}": b"%d" % i for i in range(20_000)}
    client.set_all(items.items())
    doomed = list(items)[::2]
    client.send("".join(f"delete {key} noreply\r\n" for key in doomed).encode())
    newcomers = {f"new{i}": b"%d" % i for i in range(10_000)}
    client.set_all(newcomers.items())
    same(client.get(*items, *newcomers), dict(list(items.items())[1::2]) | newcomers)
    same((client.stat("curr_items"), client.stat("evictions")), (20_000, 0))


def test_eviction_stays_within_the_limit_and_spares_what_is_used(fixture: Fixture) -> None:
    client = fixture.start("-m 4")
    fill(client, "hot", 20, 1000)
    fill(client, "cold", 20, 1000)
    for batch in range(100):
        fill(client, f"{batch}:", 200, 1000)
        same(len(client.get(*(f"hot{i}" for i in range(20)))), 20)
    same(client.get(*(f"cold{i}" for i in range(20))), {})
    assert 3.9 * MIB < client.stat("bytes") <= 4 * MIB
    assert 3.5 * MIB < client.stat("curr_items") * 1000 <= 4 * MIB
    same(client.stat("evictions") + client.stat("curr_items"), 20_040)
    fill(client, "huge", 10, MIB)
    assert client.stat("bytes") <= 4 * MIB
    same(len(client.get("huge9")), 1)


def test_many_writers_can_evict_at_once(fixture: Fixture) -> None:
    client = fixture.start("-m 2 -t 4", "stress_evacuate, scribble")
    result = fixture.server.load(f"-s {SEED} -d 8 -k 5000 -w 50 -n 10000 10-200 2000-20000 1-999")
    assert result["refused"] == 0 and result["hits"] > 0 and result["misses"] > 0, result
    assert client.stat("bytes") <= 2 * MIB
    assert fixture.server.memfd_bytes() <= client.stat("kgc_max_heap_bytes") <= 44 * MIB
    client.ask("flush_all")
    same((client.stat("bytes"), client.stat("curr_items")), (0, 0))


def test_expiry_gives_memory_back_without_a_request(fixture: Fixture) -> None:
    client = fixture.start(options="release_delay=never")
    client.set("kept", b"v")
    fill(client, "k", 2500, 10_000)
    assert fixture.server.memfd_bytes() > 25_000_000
    client.send(b"".join(b"touch k%d 1 noreply\r\n" % i for i in range(2500)))
    wait_until(lambda: fixture.server.memfd_bytes() < 10 * MIB, "the memory is back")
    wait_until(lambda: client.stat("reclaimed") == 2500, "all are counted")
    same(client.get("kept", "k0"), {"kept": b"v"})


def test_a_full_heap_is_an_error_and_loses_no_other_item(fixture: Fixture) -> None:
    client = fixture.start("-m 64", "max_heap=8m, soft_max_heap=8m")
    stored = 0
    while (reply := client.set(f"k{stored}", bytes(500_000))) == "STORED":
        stored += 1
    same(reply, "SERVER_ERROR out of memory storing object")
    same(len(client.get(*(f"k{i}" for i in range(stored + 1)))), stored)
    client.ask("flush_all")
    same(client.set("k", bytes(500_000)), "STORED")


def test_an_open_loop_of_shifting_sizes_loses_nothing(fixture: Fixture) -> None:
    fixture.start()
    result = fixture.server.load(f"-s {SEED} -k 500 -w 50 -r 50000 -n 2000 10-100 5000-9000 300")
    same(result["hits"] + result["stored"], 6000)
