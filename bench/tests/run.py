"""Usage: run.py NAME MODULE... Runs the modules' tests, from the top of the source tree.

A class's tests take turns, and the classes run side by side.
"""

import sys
import unittest
from multiprocessing import get_context

name, *modules = sys.argv[1:]
loaded = unittest.defaultTestLoader.loadTestsFromNames(modules)
classes = [each for module in loaded if isinstance(module, unittest.TestSuite) for each in module]


def run_class(index: int) -> tuple[int, list[str]]:
    result = unittest.TestResult()
    classes[index].run(result)
    return result.testsRun, [f"{test}\n{why}" for test, why in result.failures + result.errors]


with get_context("fork").Pool() as pool:
    outcomes = pool.map(run_class, range(len(classes)), chunksize=1)
failures = [failure for _, failed in outcomes for failure in failed]
passed = sum(count for count, _ in outcomes) - len(failures)
print(*failures, f"{name}: {passed} passed, {len(failures)} failed", sep="\n")
sys.exit(bool(failures) or not passed)
