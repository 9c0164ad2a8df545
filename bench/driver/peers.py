"""Builds the Java and Go ports, and so installs their compilers, only for a plan that runs them."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from schedule import Group
from user_text import Refusal

PROGRAMS = {"java": "java/Main.class", "go": "go-peer"}


def build(folder: Path, groups: Sequence[Group]) -> None:
    languages = {job.manager.language for group in groups for job in group.jobs}
    goals = [str(folder / name) for language, name in PROGRAMS.items() if language in languages]
    if not goals:
        return
    # The make that runs the driver has no jobs to lend, and its variables may hold any text.
    words = ["make", "--silent", f"BUILD={folder.parent}", *goals]
    if subprocess.run(words, env={**os.environ, "MAKEFLAGS": ""}, stdout=sys.stderr).returncode:
        raise Refusal("cannot build the Java or Go programs. Leave them out with --managers.")
