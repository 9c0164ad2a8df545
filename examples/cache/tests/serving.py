"""Starts cache servers on loopback and talks to them, for the tests and the benchmark."""

import contextlib
import json
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

BUILD = Path(os.environ.get("BUILD", "build"))
CACHE = str(BUILD / "kgc-cache")
LOAD = str(BUILD / "examples/cache/load")
MIB = 1 << 20
HUNG_SECONDS = 120


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + HUNG_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.01)


class Client:
    def __init__(self, port: int, host: str = "127.0.0.1") -> None:
        self.socket = socket.create_connection((host, port), HUNG_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")

    def close(self) -> None:
        self.replies.close()
        self.socket.close()

    def send(self, data: bytes) -> None:
        self.socket.sendall(data)

    def line(self) -> str:
        line = self.replies.readline()
        if not line.endswith(b"\r\n"):
            raise EOFError(f"the connection ended after {line!r}")
        return line[:-2].decode()

    def ask(self, line: str, value: bytes | None = None) -> str:
        self.send(line.encode() + b"\r\n" + (b"" if value is None else value + b"\r\n"))
        return self.line()

    def set(self, key: str, value: bytes, expiry: int = 0) -> str:
        return self.ask(f"set {key} 0 {expiry} {len(value)}", value)

    def set_all(self, items: Iterable[tuple[str, bytes]], expiry: int = 0) -> None:
        self.send(b"".join(b"set %s 0 %d %d noreply\r\n%s\r\n"
                           % (key.encode(), expiry, len(value), value) for key, value in items))
        assert self.ask("version").startswith("VERSION")

    def values(self) -> list[tuple[list[str], bytes]]:
        """Reads a retrieval's reply: the words after each VALUE, and the value."""
        found = []
        while (line := self.line()) != "END":
            verb, *words = line.split(" ")
            assert verb == "VALUE", line
            found.append((words, self.replies.read(int(words[2]))))
            assert self.line() == ""
        return found

    def get(self, *keys: str) -> dict[str, bytes]:
        self.send(f"get {' '.join(keys)}\r\n".encode())
        return {words[0]: value for words, value in self.values()}

    def gets(self, key: str) -> tuple[bytes, int]:
        self.send(f"gets {key}\r\n".encode())
        [(words, value)] = self.values()
        return value, int(words[3])

    def stats(self, topic: str = "") -> dict[str, str]:
        self.send(f"stats {topic}\r\n".encode())
        lines = [line.split(" ", 2) for line in iter(self.line, "END")]
        assert all(line[0] == "STAT" for line in lines), lines
        return {name: value for _, name, value in lines}

    def stat(self, name: str) -> int:
        return int(self.stats()[name])


class Server:
    """A process that listens on `port`, or for 0 on the one that it announces."""

    def __init__(self, command: Sequence[str], options: str | None = None, port: int = 0) -> None:
        self.log_file = tempfile.TemporaryFile("a+b")
        environment = os.environ | ({} if options is None else {"KGC_OPTIONS": options})
        self.process = subprocess.Popen([*command, "-p", str(port)], stderr=self.log_file,
                                        env=environment)
        self.port = port
        try:
            wait_until(self.is_listening, "the server listens")
        except BaseException:
            self.process.kill()
            raise

    def is_listening(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"the server exited: {self.log()}")
        if self.port:
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0
        announced = re.search(r"listening on port (\d+) ", self.log())
        self.port = int(announced[1]) if announced else 0
        return bool(announced)

    def log(self) -> str:
        return os.pread(self.log_file.fileno(), MIB, 0).decode()

    def stop(self) -> None:
        """Requires a clean exit on SIGTERM."""
        self.process.terminate()
        try:
            status = self.process.wait(HUNG_SECONDS)
            assert status == 0, f"the server's status was {status}: {self.log()}"
        finally:
            self.process.kill()
            self.log_file.close()

    def memory(self, field: str) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split(f"\n{field}:")[1].split()[0]) * 1024

    def descriptors(self, thread: str = "") -> dict[Path, str]:
        """Each with what it refers to, in the table of the thread of that name or the first."""
        folder = Path(f"/proc/{self.process.pid}")
        if thread:
            folder = next(name.parent for name in folder.glob("task/*/comm")
                          if name.read_text() == thread + "\n")
        links = {}
        for path in (folder / "fd").iterdir():
            with contextlib.suppress(FileNotFoundError):  # it has just been closed
                links[path] = os.readlink(path)
        return links

    def memfd_bytes(self) -> int:
        """RSS misses a memfd's pages while they are not mapped."""
        return sum(path.stat().st_blocks * 512
                   for path, link in self.descriptors("kgc-files").items()
                   if link.startswith("/memfd:"))

    def load(self, arguments: str, launcher: Sequence[str] = ()) -> dict[str, float]:
        command = [*launcher, LOAD, "-p", str(self.port), *arguments.split()]
        output = subprocess.check_output(command, timeout=5 * HUNG_SECONDS)
        return {name: float(value) for name, value in json.loads(output).items()}
