"""Many clients, and awkward ones. These run on each event loop."""

import random
import resource
import socket
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

from fixture import SEED, Fixture, same
from serving import BUILD, HUNG_SECONDS, MIB, Client, wait_until

REFUSE = str(BUILD / "examples/cache/refuse")
TURNED_AWAY = "ERROR Too many open connections"
STRESS = "stress_collect, stress_evacuate, check"


def test_memccapable_passes(fixture: Fixture) -> None:
    fixture.start()
    command = ["memccapable", "-a", "-h", "127.0.0.1", "-p", str(fixture.server.port),
               "-t", str(HUNG_SECONDS)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0 and "All tests passed" in result.stdout, result


def test_the_loop_is_epoll_only_where_io_uring_is_refused(fixture: Fixture) -> None:
    loop = fixture.start().stats()["event_loop"]
    links = list(fixture.server.descriptors().values())
    same(links.count("anon_inode:[eventpoll]"), 2 if loop == "epoll" else 0)
    same("io_uring is refused" in fixture.server.log(), loop == "epoll")
    if fixture.launcher:
        same(loop, "epoll")
    elif "anon_inode:[io_uring]" in fixture.server.descriptors("kgc-files").values():
        same(loop, "io_uring")  # the collector's own ring shows that the host allows it
    same(fixture.start(launcher=[REFUSE, "io_uring_enter"]).stats()["event_loop"], "epoll")


def test_requests_may_arrive_a_byte_at_a_time(fixture: Fixture) -> None:
    client, watcher = fixture.start(), fixture.connect()
    for byte in b"set k 0 0 4\r\na\r\nb\r\nget k\nquit\r\n":
        client.send(bytes([byte]))
        same(watcher.get("other"), {})
    same(client.replies.read(), b"STORED\r\nVALUE k 0 4\r\na\r\nb\r\nEND\r\n")


def test_a_pipeline_is_answered_in_order_after_the_client_has_finished(fixture: Fixture) -> None:
    client = fixture.start()
    client.send(b"set n 0 0 1 noreply\r\n0\r\n" + b"incr n 1\r\n" * 5000)
    client.socket.shutdown(socket.SHUT_WR)
    same(client.replies.read(), b"".join(b"%d\r\n" % n for n in range(1, 5001)))


def test_half_sent_requests_take_no_heap_and_change_nothing(fixture: Fixture) -> None:
    client = fixture.start("-m 2")
    client.set("k", b"old")
    stuck = [fixture.connect() for _ in range(100)]
    for each in stuck:
        each.send(b"version\r\nset k 0 0 1000000\r\nhalf")
        each.line()
    assert client.stat("kgc_allocated_bytes") < MIB
    same(client.set("other", bytes(500_000)), "STORED")
    for each in stuck[::2]:  # these end with a reset
        each.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    for each in stuck:
        each.close()
    wait_until(lambda: client.stat("curr_connections") == 1, "they are closed")
    same(client.get("k"), {"k": b"old"})


def test_a_slow_reader_holds_little_memory_and_delays_nobody(fixture: Fixture) -> None:
    client = fixture.start("-t 1")
    value = random.Random(SEED).randbytes(MIB // 2)
    client.set("k", value)
    before = fixture.server.memory("RssAnon")
    slow, vanishing = fixture.connect(), fixture.connect()
    slow.send(b"get" + b" k" * 100 + b"\r\nversion\r\n")
    vanishing.send(b"get k\r\n" * 2000)
    for each in slow, vanishing:
        each.socket.recv(1, socket.MSG_PEEK)
    for _ in range(200):
        same(client.get("other"), {})
    assert fixture.server.memory("RssAnon") - before < 16 * MIB
    vanishing.close()
    same([found == value for _, found in slow.values()], [True] * 100)
    assert slow.line().startswith("VERSION")


def admits_another(fixture: Fixture) -> bool:
    try:
        return fixture.connect().ask("version") != TURNED_AWAY
    except ConnectionError:
        return False


def test_clients_past_the_limit_are_told(fixture: Fixture) -> None:
    first, second = fixture.start("-c 2"), fixture.connect()
    same(fixture.connect().line(), TURNED_AWAY)
    same(first.stat("rejected_connections"), 1)
    second.close()
    wait_until(lambda: admits_another(fixture), "there is room")


def test_running_out_of_descriptors_harms_no_client(fixture: Fixture) -> None:
    client = fixture.start()
    client.set("k", b"v")
    limit = len(fixture.server.descriptors()) + 5
    resource.prlimit(fixture.server.process.pid, resource.RLIMIT_NOFILE, (limit, limit))
    crowd = [fixture.connect() for _ in range(20)]
    same([each.line() for each in crowd[10:]], [TURNED_AWAY] * 10)
    same((client.get("k"), crowd[0].get("k")), ({"k": b"v"},) * 2)
    crowd[0].close()
    wait_until(lambda: admits_another(fixture), "there is a descriptor")


def test_sigterm_closes_busy_connections_and_exits_cleanly(fixture: Fixture) -> None:
    idle, half, blocked = fixture.start(), fixture.connect(), fixture.connect()
    idle.set("k", bytes(MIB))
    half.ask("version\r\nset k 0 0 100")
    blocked.ask("get" + " k" * 1000)
    fixture.server.process.terminate()
    same(fixture.server.process.wait(HUNG_SECONDS), 0)
    same(idle.replies.read(), b"")


def change_own_keys(client: Client, rng: random.Random, model: dict[str, bytes], key: str) -> None:
    value = rng.randbytes(rng.choice((10, 100, 1000, 40_000)))
    action = rng.random()
    if action < 0.6:
        same(client.set(key, value), "STORED")
        model[key] = value
    elif action < 0.8 and key in model:
        same(client.ask(f"append {key} 0 0 5", value[:5]), "STORED")
        model[key] += value[:5]
    else:
        same(client.ask(f"delete {key}"), "DELETED" if model.pop(key, None) else "NOT_FOUND")


def work_under_stress(client: Client, number: int, constants: dict[str, bytes]) -> tuple[int, int]:
    """Returns how often it raised the counter with incr, and the other one with cas."""
    rng = random.Random(SEED + number)
    model: dict[str, bytes] = {}
    keys = [f"{number}:{i}" for i in range(40)]
    rounds = swaps = 0
    while rounds < 30 or client.stat("kgc_major_cycles") < 10:
        for key in rng.sample(keys, 4):
            change_own_keys(client, rng, model, key)
        client.set_all((f"{number}:{rounds}:{i}", b"filler") for i in range(20))
        same(client.get(*keys, *constants), model | constants)
        assert client.ask("incr counter 1").isdigit()
        value, version = client.gets("swapped")
        raised = b"%d" % (int(value) + 1)
        swaps += client.ask(f"cas swapped 0 0 {len(raised)} {version}", raised) == "STORED"
        rounds += 1
    return rounds, swaps


def test_values_stay_right_while_objects_move_and_tables_grow(fixture: Fixture) -> None:
    client = fixture.start("-t 4", STRESS + (", verify" if fixture.launcher else ""))
    constants = {f"constant:{i}": b"%d" % i * 20 for i in range(50)}
    client.set_all((constants | {"counter": b"0", "swapped": b"0"}).items())
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(work_under_stress, fixture.connect(), n, constants) for n in range(4)]
    rounds, swaps = map(sum, zip(*(job.result() for job in jobs)))
    same(client.get("counter", "swapped"), {"counter": b"%d" % rounds, "swapped": b"%d" % swaps})
    assert client.stat("kgc_moved_bytes") > 0


def test_readers_never_miss_a_key_that_is_being_replaced(fixture: Fixture) -> None:
    fixture.start("-t 4", STRESS)
    result = fixture.server.load(f"-s {SEED} -c 8 -d 16 -k 2000 -w 50 -n 10000 1-100 500-3000")
    same((result["misses"], result["refused"], result["hits"] + result["stored"]), (0, 0, 20000))
