"""What needs no BPF."""

import os
import sys

from harness import TRACER, need, new_folder, run

MISTAKES = {
    "": "either a command or --pid",
    "--pid 1 true": "either a command or --pid",
    "--pid 12x": 'id of one process, not "12x"',
    "--pid 2147483647": "there is no process 2147483647",
    "--duration 10 true": "a time such as 10s",
    "--duration -1s true": "a time such as 10s",
    "--duration 1,5s true": "a time such as 10s",
    "--buffer 1k true": "from 4k to 1g",
    "--heartbeat 1us true": "from 100us to 1s",
    "--worst 1e3 true": "from 0 to 10000",
    "--timeline": "requires an argument",
    "--colour true": "unrecognized option",
}


def test_a_mistake_is_named() -> None:
    for arguments, message in MISTAKES.items():
        status, output, errors = run(TRACER, *arguments.split())
        assert (status, output) == (125, "") and message in errors, (arguments, errors)


def test_help_and_version_succeed() -> None:
    assert run(TRACER, "--help")[1].startswith("Usage: kgc-trace")
    assert run(TRACER, "--version")[1].startswith("kgc-trace 0.")


def test_without_privilege_it_says_what_it_needs_and_runs_nothing() -> None:
    powerless = need("setpriv", "--bounding-set=-all", "--inh-caps=-all") if not os.getuid() else ()
    status, output, errors = run(*powerless, TRACER, "echo", "ran")
    assert (status, output) == (125, "") and "It needs root, or CAP_BPF" in errors, errors


def test_it_installs_and_plain_make_does_not_need_it() -> None:
    root = new_folder()
    make = ["env", "-u", "MAKEFLAGS", "make", f"BUILD={sys.argv[1]}", f"DESTDIR={root}", "PREFIX="]
    assert run(*make, "install-trace")[0] == 0
    assert run(str(root / "bin/kgc-trace"), "--version")[0] == 0
    status, recipes, _ = run(*make, "--dry-run", "--always-make", "install")
    assert status == 0 and "libkgc.a" in recipes and "bpf" not in recipes
