"""Usage: main.py BUILD [WORD]. Runs kgc-trace's tests, or those with WORD in their names."""

import os
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import blame
import processes
import usage
from harness import TRACER, Skipped, run

Test = Callable[[], None]


def tests_in(*modules: ModuleType) -> list[Test]:
    word = "".join(sys.argv[2:3])
    items = (item for module in modules for item in vars(module).items())
    return [test for name, test in items if name.startswith("test_") and word in name]


def refusal() -> str:
    """Only a lack of privilege or of BTF is an excuse. The verifier's refusal is a failure."""
    if not os.path.exists("/sys/kernel/btf/vmlinux"):
        return "the kernel has no BTF"
    errors = run(TRACER, "true")[2]
    return errors.splitlines()[0] if "Operation not permitted" in errors else ""


def outcome_of(test: Test) -> str:
    try:
        test()
    except Skipped as reason:
        print(f"skipped {test.__name__}: {reason}", flush=True)
        return "skipped"
    except Exception:
        print(f"FAILED {test.__name__}\n{traceback.format_exc()}", flush=True)
        return "failed"
    return "passed"


def main() -> int:
    tests, outcomes = tests_in(blame, processes), []
    if reason := refusal():
        print(f"skipped {len(tests)} tests: {reason}")
        tests, outcomes = [], ["skipped"] * len(tests)
    # Most of a short trace is spent waiting for the kernel to attach and detach.
    with ThreadPoolExecutor(8) as pool:
        outcomes += pool.map(outcome_of, tests + tests_in(usage))
    counts = (f"{outcomes.count(word)} {word}" for word in ("passed", "failed", "skipped"))
    print(f"trace: {', '.join(counts)}")
    return "failed" in outcomes


sys.exit(main())
