"""What each test is given."""

import contextlib
import os
import random
from collections.abc import Callable, Sequence

from serving import CACHE, Client, Server

SEED = int(os.environ.get("KGC_TEST_SEED") or random.getrandbits(32))


class Fixture(contextlib.ExitStack):
    """Closes the test's clients, and requires each of its servers to exit cleanly."""

    def __init__(self, launcher: list[str]) -> None:
        super().__init__()
        self.launcher = launcher
        self.server: Server

    def start(self, flags: str = "", options: str = "", launcher: Sequence[str] = ()) -> Client:
        command = [*self.launcher, *launcher, CACHE, "-t", "2", *flags.split()]
        self.server = Server(command, options)
        self.callback(self.server.stop)
        return self.connect()

    def connect(self, host: str = "127.0.0.1") -> Client:
        return self.enter_context(contextlib.closing(Client(self.server.port, host)))


Test = Callable[[Fixture], None]


def same(actual: object, expected: object) -> None:
    assert actual == expected, f"got {actual!r:.300}, expected {expected!r:.300}"
