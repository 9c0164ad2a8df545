"""Runs the guide's service, and holds docs/guide.md to its code and to what it prints."""

import gzip
import os
import re
import resource
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
PAGE = (SOURCES.parents[1] / "docs/guide.md").read_text()
PROGRAMS = Path(os.environ.get("BUILD", "build"), "examples/guide").resolve()
# Only a hang takes this long.
PATIENCE_SECONDS = 300


def blocks(language: str) -> list[str]:
    found = re.findall(r"^```(\w*)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
    return [text for name, text in found if name == language]


def without_numbers(text: str) -> str:
    return re.sub(r"0x[0-9a-f]+|\d+(\.\d+)?", "N", text)


class Page(unittest.TestCase):
    def assert_quotes(self, path: Path, lines: list[str]) -> None:
        """A line of three dots stands for any number of lines."""
        pattern = "".join(
            r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line) + r"\n" for line in lines
        )
        if not re.search("^" + pattern, path.read_text(), re.MULTILINE):
            self.fail(f"docs/guide.md has this, and {path.name} does not:\n" + "\n".join(lines))

    def test_each_diff_leads_from_one_version_to_the_other(self) -> None:
        self.assertTrue(blocks("diff"))
        for block in blocks("diff"):
            for name, other_side in ("with_malloc.c", "+"), ("with_kgc.c", "-"):
                lines = [line[1:] for line in block.splitlines() if line[:1] != other_side]
                self.assert_quotes(SOURCES / name, lines)

    def test_the_only_other_code_is_the_mistake(self) -> None:
        (mistake,) = blocks("c")
        self.assert_quotes(PROGRAMS / "with_mistake.c", mistake.splitlines())


class Service(unittest.TestCase):
    def start(self, program: str, options: str = "") -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.errors = self.folder / "errors"
        with self.errors.open("w") as errors:
            self.process = subprocess.Popen(
                [PROGRAMS / program, "0"],
                cwd=self.folder,
                env={**os.environ, "KGC_OPTIONS": options},
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        self.addCleanup(self.process.communicate)
        self.addCleanup(self.process.kill)
        assert self.process.stdout
        greeting = self.process.stdout.readline()
        self.assertTrue(greeting, self.errors.read_text())
        self.port = int(greeting.split()[-1])

    def ask(self, *requests: str) -> list[str]:
        """Sends while it receives, so that neither side's buffer can fill for good."""

        def send() -> None:
            connection.sendall("".join(f"{request}\n" for request in requests).encode())
            connection.shutdown(socket.SHUT_WR)

        connection = socket.create_connection(("127.0.0.1", self.port), PATIENCE_SECONDS)
        with connection, connection.makefile() as replies, ThreadPoolExecutor(1) as sender:
            sender.submit(send)
            return replies.read().splitlines()

    def pause_before(self, deadline: float) -> None:
        self.assertLess(time.monotonic(), deadline, self.errors.read_text())
        time.sleep(0.005)

    def rewrite_notes(self, name: str) -> None:
        for version in range(3):
            notes = {f"{name}{i}": f"{name} {i} {version} " * 20 for i in range(500)}
            puts = [f"put {key} 0 {text}" for key, text in notes.items()]
            replies = self.ask(*puts, *(f"get {key}" for key in notes), "get shared")
            self.assertEqual(replies, ["ok"] * len(notes) + [*notes.values(), "by all"])

    def serves(self, program: str, options: str = "") -> None:
        self.start(program, options)
        session = re.findall(r"^(\w.*?)  +(\w.*)$", blocks("text")[0], re.MULTILINE)
        requests, replies = zip(*session)
        self.assertEqual(self.ask(*requests), list(replies))
        self.assertEqual(gzip.decompress((self.folder / "notes.gz").read_bytes()), b"buy milk\n")

        bad = ["", "get", "put a", "put a -1 b", "get " + "k" * 32, "put a 0 " + "t" * 5000]
        self.assertEqual(self.ask(*bad), ["invalid"] * len(bad))

        self.assertEqual(self.ask("put shared 0 by all", "put brief 20 gone soon"), ["ok", "ok"])
        with ThreadPoolExecutor(4) as clients:
            list(clients.map(self.rewrite_notes, "abcd"))
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self.ask("get brief") != ["missing"]:
            self.pause_before(deadline)
        self.assertIsNone(self.process.poll(), self.errors.read_text())

    def test_serves_on_malloc(self) -> None:
        self.serves("with_malloc")

    def test_serves_on_kgc(self) -> None:
        self.serves("with_kgc")

    def test_serves_while_checked_and_stressed(self) -> None:
        self.serves("with_kgc", "check,stress_collect,stress_evacuate")

    def test_check_catches_the_mistake_in_the_words_of_the_page(self) -> None:
        self.start("with_mistake", "check")
        with suppress(ConnectionError):
            self.ask(*[f"put {key} 0 text" for key in range(10000)] * 3)
        self.assertEqual(self.process.wait(PATIENCE_SECONDS), -signal.SIGABRT)
        shown = [without_numbers(block) for block in blocks("text")]
        self.assertIn(without_numbers(self.errors.read_text()), shown)

    def test_a_full_heap_refuses_notes_and_keeps_the_others(self) -> None:
        self.start("with_kgc", "max_heap=8m")
        text = "t" * 4000
        with socket.create_connection(("127.0.0.1", self.port), PATIENCE_SECONDS) as connection:
            with connection.makefile() as replies:
                for key in range(2100):
                    connection.sendall(f"put {key} 0 {text}\n".encode())
                    if (answer := replies.readline()) != "ok\n":
                        break
                self.assertEqual(answer, "full\n")
                connection.sendall(b"get 0\n")
                self.assertEqual(replies.readline(), text + "\n")

    def test_the_log_has_the_form_that_the_page_explains(self) -> None:
        def forms(text: str) -> set[str]:
            """Without the phases and the amounts that are left out when they are zero."""
            text = re.sub(r", (freed|reclaimed by \w+) N", "", without_numbers(text))
            lines = re.findall(r"^\S+ kgc\[.*\| ms:", text, re.MULTILINE)
            return {re.sub(r"(minor|major) \(\w+\)", "KIND", line) for line in lines}

        self.start("with_kgc", "log,max_heap=8m")
        self.assertEqual(self.ask(*["put key 0 " + "t" * 4000] * 3000), ["ok"] * 3000)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not forms(self.errors.read_text()):
            self.pause_before(deadline)
        (form,) = forms(PAGE)
        self.assertIn(form, forms(self.errors.read_text()))


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # the mistake aborts
    unittest.main()
