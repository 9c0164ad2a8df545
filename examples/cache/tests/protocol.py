"""Each command's replies, to good requests and bad ones."""

import time

from fixture import Fixture, same
from serving import MIB, Client, wait_until

BAD_FORMAT = "CLIENT_ERROR bad command line format"
TOO_LARGE = "SERVER_ERROR object too large for cache"


def converse(client: Client, *exchanges: tuple[str, str]) -> None:
    """A | stands for the end of a line. The last request shows that no reply was left over."""
    for request, reply in (*exchanges, ("get absent", "END")):
        client.send(request.replace("|", "\r\n").encode() + b"\r\n")
        lines = [client.line() for _ in reply.split("|")] if reply else []
        same((request, "|".join(lines)), (request, reply))


def test_storage_commands_keep_their_conditions(fixture: Fixture) -> None:
    converse(fixture.start(),
             ("replace k 0 0 1|x", "NOT_STORED"), ("append k 0 0 1|x", "NOT_STORED"),
             ("prepend k 0 0 1|x", "NOT_STORED"), ("cas k 0 0 1 1|x", "NOT_FOUND"),
             ("add k 1 0 1|a", "STORED"), ("add k 2 0 1|b", "NOT_STORED"),
             ("replace k 4294967295 0 1|c", "STORED"),
             ("append k 5 -1 1|>", "STORED"), ("prepend k 6 -1 1|<", "STORED"),
             ("set empty 0 0 0|", "STORED"),
             ("get k no  empty k", "VALUE k 4294967295 3|<c>|VALUE empty 0 0||"
                                   "VALUE k 4294967295 3|<c>|END"),
             ("delete k", "DELETED"), ("delete k", "NOT_FOUND"), ("delete empty 0", "DELETED"),
             ("set noreply 0 0 1|x", "STORED"), ("delete noreply", "DELETED"))


def test_cas_fails_after_any_change_of_value(fixture: Fixture) -> None:
    client = fixture.start()
    client.set("k", b"1")
    for change in ("set k 0 0 1|2", "append k 0 0 1|3", "incr k 1"):
        _, version = client.gets("k")
        client.ask(change.replace("|", "\r\n"))
        same(client.ask(f"cas k 0 0 1 {version}", b"x"), "EXISTS")
    _, version = client.gets("k")
    converse(client, ("gats 100 k", f"VALUE k 0 2 {version}|24|END"),
             (f"cas k 7 0 1 {version}|y", "STORED"), ("get k", "VALUE k 7 1|y|END"))


def test_incr_wraps_and_decr_stops_at_zero(fixture: Fixture) -> None:
    not_a_number = "CLIENT_ERROR cannot increment or decrement non-numeric value"
    converse(fixture.start(),
             ("incr n 1", "NOT_FOUND"), ("set n 3 0 3|99 ", "STORED"), ("incr n 1", "100"),
             ("get n", "VALUE n 3 3|100|END"), ("decr n 101", "0"),
             (f"incr n {2**64 - 1}", str(2**64 - 1)), ("incr n 2", "1"),
             *((f"incr n {bad}", "CLIENT_ERROR invalid numeric delta argument")
               for bad in ("-1", "x", 2**64)),
             *((f"set n 0 0 {len(bad)}|{bad}|decr n 1", f"STORED|{not_a_number}")
               for bad in ("", "1x", "1 2", "-1", str(2**64))))


def test_noreply_silences_every_outcome(fixture: Fixture) -> None:
    converse(fixture.start("-I 1k"),
             ("set k 0 0 1 noreply|1|add k 0 0 1 noreply|2|append k 0 0 1 noreply|0", ""),
             ("incr k 5 noreply|decr k x noreply|touch k 0 noreply|delete no 0 noreply", ""),
             (f"set big 0 0 2000 noreply|{'x' * 2000}|verbosity 0 noreply", ""),
             ("get k big", "VALUE k 0 2|15|END"), ("flush_all noreply|get k", "END"))


def test_expiry_is_relative_or_absolute(fixture: Fixture) -> None:
    client = fixture.start()
    now, month = int(time.time()), 30 * 24 * 3600
    gone = {"negative": -1, "past": now - 10, "1970": month + 1}
    soon = {"relative": 1, "absolute": now + 2}
    kept = {"never": 0, "month": month, "future": now + 3600, "far": 2**63 - 1}
    for key, expiry in (gone | kept | soon).items():
        same(client.set(key, b"v", expiry), "STORED")
    same(client.get(*gone), {})
    wait_until(lambda: not client.get(*soon), "both have expired")
    same(set(client.get(*kept)), set(kept))
    converse(client, ("set k 0 -1 1|1|incr k 1", "STORED|NOT_FOUND"),
             ("set k 0 -1 1|1|add k 0 0 1|2", "STORED|STORED"))


def test_touch_and_gat_move_the_deadline(fixture: Fixture) -> None:
    client = fixture.start()
    converse(client, ("touch a 1", "NOT_FOUND"), ("gat 1 a", "END"),
             *((f"set {key} 0 0 1|v", "STORED") for key in "abc"),
             ("touch a -1|get a", "TOUCHED|END"), ("gat -1 b|get b", "VALUE b 0 1|v|END|END"),
             ("touch c 1", "TOUCHED"))
    wait_until(lambda: client.stat("curr_items") == 0, "the touched items are swept")


def test_flush_all_waits_for_its_delay(fixture: Fixture) -> None:
    client = fixture.start()
    converse(client, ("set a 0 0 1|v|flush_all|set b 0 0 1|v", "STORED|OK|STORED"),
             ("flush_all 3600|get a b", "OK|VALUE b 0 1|v|END"), ("flush_all 1", "OK"))
    wait_until(lambda: not client.get("b"), "the flush has come")
    converse(client, ("set c 0 0 1|v|get b c", "STORED|VALUE c 0 1|v|END"))
    same(client.stat("curr_items"), 1)


def test_malformed_requests_get_errors_and_the_session_goes_on(fixture: Fixture) -> None:
    long_key = "k" * 251
    converse(fixture.start(),
             ("set k 0 0 1|v", "STORED"),
             *((bad, "ERROR") for bad in ("", "  ", "GET k", "get", "gat 1", "set k 0 0", "incr k",
                                          "stats nonsense", "touch k 1 2", "\0", "\ufeffget k")),
             *((bad, BAD_FORMAT) for bad in (f"get k {long_key}", f"delete {long_key}",
                                             "set k 0 0 -1", "set k 0 0 4294967296")),
             *((bad, "CLIENT_ERROR invalid exptime argument")
               for bad in ("touch k x", "gat - k", "flush_all soon")),
             ("delete k 5", f"{BAD_FORMAT}.  Usage: delete <key> [noreply]"),
             ("set k 0 0 1|abc", "CLIENT_ERROR bad data chunk|ERROR"),
             (f"set {long_key[1:]} 0 0 1|v", "STORED"), ("get k", "VALUE k 0 1|v|END"))


def test_a_refused_value_is_never_run_as_commands(fixture: Fixture) -> None:
    converse(fixture.start("-I 1k"), ("set k 0 0 1|v", "STORED"),
             *((f"{bad}|flush_all", BAD_FORMAT) for bad in
               (f"set {'k' * 251} 0 0 9", "set k 4294967296 0 9", "set k 0 x 9", "cas k 0 0 9 x")),
             ("set k 0 0 9 1 2|flush_all", "ERROR"),
             (f"add k 0 0 1100|{'flush_all|' * 100}", TOO_LARGE),
             ("get k", "VALUE k 0 1|v|END"))


def test_the_largest_value_fits_and_one_byte_more_does_not(fixture: Fixture) -> None:
    client = fixture.start()
    value = bytes(range(256)) * (MIB // 256)
    same(client.set("clé\t\0", value), "STORED")
    same(client.ask("append clé\t\0 0 0 1", b"x"), TOO_LARGE)
    same(client.get("clé\t\0"), {"clé\t\0": value})
    same(client.set("clé\t\0", value + b"x"), TOO_LARGE)
    same(client.get("clé\t\0"), {})


def test_an_endless_line_or_the_binary_protocol_ends_the_session(fixture: Fixture) -> None:
    client = fixture.start()
    same(client.ask("get " + "k " * MIB), "CLIENT_ERROR line too long")
    same(client.replies.read(), b"")
    client = fixture.connect()
    client.send(b"\x80\x0b" + bytes(22))
    same(client.replies.read(), b"CLIENT_ERROR the binary protocol is not supported\r\n")


def test_stats_count_what_happened(fixture: Fixture) -> None:
    client = fixture.start("-m 8")
    client.set("k", b"1")
    client.get("k", "k", "absent")
    converse(client, ("incr k 1|decr no 1|delete no", "2|NOT_FOUND|NOT_FOUND"))
    expected = {"pid": fixture.server.process.pid, "threads": 2, "limit_maxbytes": 8 * MIB,
                "curr_connections": 1, "curr_items": 1, "cmd_set": 1, "cmd_get": 4, "get_hits": 2,
                "get_misses": 2, "incr_hits": 1, "decr_misses": 1, "delete_misses": 1}
    same({name: client.stat(name) for name in expected}, expected)
    assert 0 < client.stat("kgc_heap_bytes") <= client.stat("kgc_max_heap_bytes")
    converse(client, ("stats reset", "RESET"), ("stats slabs", "END"))
    same((client.stat("get_hits"), client.stat("curr_items")), (0, 1))


def test_stats_metrics_gives_whole_prometheus_text(fixture: Fixture) -> None:
    client = fixture.start()
    limit = client.stat("kgc_max_heap_bytes")
    client.send(b"stats metrics\r\n" * 10 + b"quit\r\n")  # enough to outgrow the buffer
    *texts, rest = client.replies.read().decode().split("END\r\n")
    same((len(texts), rest), (10, ""))
    for text in texts:
        samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
        assert text.endswith("\n") and limit in map(float, samples.values()), text


def test_verbosity_logs_connections(fixture: Fixture) -> None:
    client = fixture.start()
    same(client.ask("verbosity 1"), "OK")
    assert "opened" not in fixture.server.log()
    same(fixture.connect().stats("settings")["verbosity"], "1")
    assert "opened" in fixture.server.log()
