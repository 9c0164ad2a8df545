"""The options, and mistakes in them."""

import contextlib
import os
import pwd
import re
import signal
import subprocess
import tempfile
from pathlib import Path

from fixture import Fixture, same
from serving import CACHE, HUNG_SECONDS, MIB, Client, wait_until

CAP_IPC_LOCK = 14


def fails(arguments: list[str], status: int, message: str, options: str = "") -> None:
    result = subprocess.run([CACHE, "-p", "0", *arguments], capture_output=True, text=True,
                            env=os.environ | {"KGC_OPTIONS": options}, timeout=HUNG_SECONDS,
                            check=False)
    assert result.returncode == status and message in result.stderr, result


def listening_addresses(port: int) -> set[str]:
    """In the kernel's hexadecimal, in which 0A is the state LISTEN."""
    rows = [line.split() for table in Path("/proc/net").glob("tcp*")
            for line in table.read_text().splitlines()]
    return {row[1][:-5] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"}


def test_it_listens_only_on_loopback_by_default(fixture: Fixture) -> None:
    fixture.start()
    same(listening_addresses(fixture.server.port), {"0100007F"})


def test_options_take_effect(fixture: Fixture) -> None:
    client = fixture.start("-l 127.0.0.1,127.0.0.2 --listen=127.0.0.3 -m10 -t 3 -c 7 -I 2M")
    client.set("k", bytes(2 * MIB))
    for host in "127.0.0.2", "127.0.0.3":
        same(len(fixture.connect(host).get("k")), 1)
    settings = client.stats("settings")
    same([int(settings[name]) for name in ("maxbytes", "maxconns", "tcpport")],
         [10 * MIB, 7, fixture.server.port])
    threads = Path(f"/proc/{fixture.server.process.pid}/task").glob("*/comm")
    same([path.read_text() for path in threads].count("cache-worker\n"), 3)


def test_it_runs_as_a_daemon_with_debians_flags(fixture: Fixture) -> None:
    user = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
    folder = Path(fixture.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o777)
    flags = f"-d -m 64 -p 0 -U 0 -u {user.pw_name} -l 127.0.0.1 -P pid".split()
    started = subprocess.run([os.path.abspath(CACHE), *flags], capture_output=True, text=True,
                             cwd=folder, timeout=HUNG_SECONDS, check=True)
    pid = int((folder / "pid").read_text())
    try:
        port = int(re.findall(r"listening on port (\d+)", started.stderr)[0])
        with contextlib.closing(Client(port)) as client:
            same(client.set("k", b"v"), "STORED")
            same(client.stat("pid"), pid)
        same(os.getsid(pid), pid)
        assert f"Uid:\t{user.pw_uid}\t{user.pw_uid}\t" in Path(f"/proc/{pid}/status").read_text()
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not (folder / "pid").exists(), "the server removes its file")


def test_without_evictions_a_full_cache_refuses_items(fixture: Fixture) -> None:
    client = fixture.start("-M -m 2")
    replies = [client.set(f"k{i}", bytes(300_000)) for i in range(8)]
    same([reply.split()[0] for reply in replies], ["STORED"] * 6 + ["SERVER_ERROR"] * 2)
    same(client.set("k0", bytes(300_000)), "STORED")
    same(len(client.get(*(f"k{i}" for i in range(8)))), 6)
    same(client.ask("delete k1"), "DELETED")
    same(client.set("k7", bytes(300_000)), "STORED")


def test_it_raises_the_core_limit_and_locks_its_memory(fixture: Fixture) -> None:
    fixture.start("-r", launcher=["prlimit", "--core=0:"])
    limits = Path(f"/proc/{fixture.server.process.pid}/limits").read_text()
    assert re.search(r"core file size +(\S+) +\1 ", limits), limits
    status = Path("/proc/self/status").read_text()
    if int(re.findall(r"CapEff:\t(\w+)", status)[0], 16) >> CAP_IPC_LOCK & 1:
        same(fixture.start("-k -m 2").set("k", b"v"), "STORED")
        assert fixture.server.memory("VmLck") > 0


def test_mistakes_are_named(fixture: Fixture) -> None:
    for option, value in (("-p", "65536"), ("-p", ""), ("-m", "1g"), ("-m", "0"), ("-m", "1.5"),
                          ("-t", "0"), ("-t", "-1"), ("-c", "many"), ("-I", "k"), ("-I", "2g")):
        fails([option, value], 2, f'not "{value}"')
    fails(["-U", "11211"], 2, "has no UDP")
    fails(["-u", "no-such-user"], 1, "does not exist")
    fails(["-d", "-P", "/no/such/folder/pid"], 1, "cannot write the process id")
    fails(["-l", ""], 2, "-l takes an address")
    fails(["-m", "2", "-I", "2m"], 2, "at most half of -m")
    fails(["-x"], 2, "-h lists the options")
    fails(["11211"], 2, "is not an option")
    fails([], 1, "max_heep", options="max_heep=1g")
    fixture.start()
    fails(["-p", str(fixture.server.port)], 1, "Address already in use")
