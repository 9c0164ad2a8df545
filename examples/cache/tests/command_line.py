"""The options, and mistakes in them."""

import os
import subprocess
from pathlib import Path

from fixture import Fixture, same
from serving import CACHE, HUNG_SECONDS, MIB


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


def test_mistakes_are_named(fixture: Fixture) -> None:
    for option, value in (("-p", "65536"), ("-p", ""), ("-m", "1g"), ("-m", "0"), ("-m", "1.5"),
                          ("-t", "0"), ("-t", "-1"), ("-c", "many"), ("-I", "k"), ("-I", "2g")):
        fails([option, value], 2, f'not "{value}"')
    fails(["-l", ""], 2, "-l takes an address")
    fails(["-m", "2", "-I", "2m"], 2, "at most half of -m")
    fails(["-x"], 2, "-h lists the options")
    fails(["11211"], 2, "is not an option")
    fails([], 1, "max_heep", options="max_heep=1g")
    fixture.start()
    fails(["-p", str(fixture.server.port)], 1, "Address already in use")
