"""Usage: run.py NAME MODULE... Runs the modules' tests, from the top of the source tree."""

import sys
import unittest

name, *modules = sys.argv[1:]
result = unittest.TextTestRunner().run(unittest.defaultTestLoader.loadTestsFromNames(modules))
failed = len(result.failures) + len(result.errors)
print(f"{name}: {max(result.testsRun - failed, 0)} passed, {failed} failed")
sys.exit(not result.wasSuccessful())
