"""Puts runs in order, and keeps to the time allowed."""

import itertools
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

from execute import Job, Outcome, Runner
from results import Results


@dataclass
class Group:
    """Jobs that are compared. They run back to back, so that the machine's drift hits all alike."""

    jobs: list[Job]
    decides_target: bool = True
    turns: int = 0
    last_turn_s: float = 0


class Schedule:
    def __init__(
        self,
        runner: Runner,
        verbose: bool,
        budget_s: float = math.inf,
        repeat_budget_s: float = math.inf,
    ) -> None:
        """Nothing runs past `budget_s`, and no repeat starts that would end past the other."""
        self.results = Results()
        self._runner = runner
        self._verbose = verbose
        self._start = time.monotonic()
        self._budget_s = budget_s
        self._repeat_budget_s = min(budget_s, repeat_budget_s)

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._start

    def _left_s(self) -> float:
        return self._budget_s - self._elapsed_s()

    def _run_job(self, job: Job, label: str, is_repeat: bool) -> None:
        minutes, seconds = divmod(int(self._elapsed_s()), 60)
        print(f"{minutes}:{seconds:02} {label} {job}", end="", file=sys.stderr, flush=True)
        start = time.monotonic()
        if self._left_s() > 0:
            outcome = self._runner.run(job, min(job.case.timeout_s, self._left_s()))
        else:
            outcome = Outcome(problem="skipped")
        cut_short = bool(outcome.problem) and not outcome.is_error and self._left_s() <= 0
        if cut_short:
            outcome.problem = "skipped: the suite's time is up, unless --repeats is given"
        if not (cut_short and is_repeat):
            self.results.add(job, outcome)
        print(f": {outcome.problem or f'{time.monotonic() - start:.1f} s'}", file=sys.stderr)
        if self._verbose or outcome.is_error:
            for line in (self._runner.command_line(job), *outcome.messages.splitlines()):
                print(f"    {line}", file=sys.stderr)

    def _take_turn(self, group: Group, labels: Iterator[str]) -> None:
        """Each turn starts with another job, so that none always has the same predecessor."""
        start = time.monotonic()
        first = group.turns % len(group.jobs)
        for job, label in zip(group.jobs[first:] + group.jobs[:first], labels):
            if not self.results.has_failed(job):
                self._run_job(job, label, is_repeat=group.turns > 0)
        group.turns += 1
        group.last_turn_s = time.monotonic() - start

    def run_exactly(self, groups: list[Group], repeats: int) -> None:
        total = repeats * sum(len(group.jobs) for group in groups)
        labels = (f"[{number}/{total}]" for number in itertools.count(1))
        for group in groups * repeats:
            self._take_turn(group, labels)

    def repeat_while_time_lasts(self, groups: list[Group], most: int) -> None:
        """Repeats what decides a target first, and within that what is quickest."""
        while True:
            left_s = self._repeat_budget_s - self._elapsed_s()
            fitting = [g for g in groups if g.turns < most and 1.2 * g.last_turn_s < left_s]
            if not fitting:
                return
            group = min(fitting, key=lambda g: (not g.decides_target, g.turns**2 * g.last_turn_s))
            self._take_turn(group, itertools.repeat(f"[run {group.turns + 1}]"))
