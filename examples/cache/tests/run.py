"""Usage: run.py [PATTERN]. Runs the tests whose `suite/name` matches, several at a time."""

import fnmatch
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import clients
import command_line
import memory
import protocol
from fixture import SEED, Fixture, Test

# Most of them wait for a server or a clock.
AT_ONCE = 8
# Each has a name, a module and what its servers are started through.
SUITES: list[tuple[str, ModuleType, list[str]]] = [
    ("memory", memory, []), ("protocol", protocol, []), ("clients", clients, []),
    ("clients_on_epoll", clients, [clients.REFUSE, "io_uring_setup"]),
    ("command_line", command_line, [])]


def passes(name: str, test: Test, launcher: list[str]) -> bool:
    try:
        with Fixture(launcher) as fixture:
            test(fixture)
    except Exception:
        print(f"FAIL: {name}\n{traceback.format_exc()}", flush=True)
        return False
    return True


def main() -> int:
    pattern = "".join(sys.argv[1:2]) or "*"
    tests = [(f"{suite}/{name.removeprefix('test_')}", test, launcher)
             for suite, module, launcher in SUITES
             for name, test in vars(module).items() if name.startswith("test_")]
    print(f"cache: KGC_TEST_SEED={SEED}")
    with ThreadPoolExecutor(AT_ONCE) as pool:
        runs = [pool.submit(passes, *test) for test in tests if fnmatch.fnmatch(test[0], pattern)]
    results = [run.result() for run in runs]
    print(f"cache: {results.count(True)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
