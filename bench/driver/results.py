"""The outcomes of all runs, and the figures that are drawn from them."""

import statistics

from execute import Job, Outcome
from managers import KGC, Manager
from workloads import Case


class Series:
    """The repeats of one job. One failure leaves it without figures, so that none is hidden."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.outcomes: list[Outcome] = []

    @property
    def problem(self) -> str:
        return next((outcome.problem for outcome in self.outcomes if outcome.problem), "")

    def values(self, figure: str) -> list[int]:
        if self.problem:
            return []
        return [outcome.figures[figure] for outcome in self.outcomes if figure in outcome.figures]

    def median(self, figure: str) -> float | None:
        values = self.values(figure)
        return statistics.median(values) if values else None

    def spread(self, figure: str) -> float | None:
        """The range as a share of the median."""
        values = self.values(figure)
        return (max(values) - min(values)) / statistics.median(values) if values[1:] else None


class Results:
    def __init__(self) -> None:
        self._series: dict[Job, Series] = {}
        self._first_answer: dict[tuple[str, str, int], tuple[int, Job]] = {}

    def add(self, job: Job, outcome: Outcome) -> None:
        """Turns the outcome into an error if its checksum differs from an earlier run's."""
        if not outcome.problem:
            checksum = outcome.figures["checksum"]
            work = (job.case.program, job.case.flags, job.case.rounds)
            first, earlier = self._first_answer.setdefault(work, (checksum, job))
            if checksum != first:
                outcome.problem = f"checksum differs from that of {earlier}"
                outcome.is_error = True
        self._series.setdefault(job, Series(job)).outcomes.append(outcome)

    def has_failed(self, job: Job) -> bool:
        return job in self._series and bool(self._series[job].problem)

    def has_errors(self) -> bool:
        return any(run.is_error for series in self._series.values() for run in series.outcomes)

    def everything(self) -> list[Series]:
        return list(self._series.values())

    def of_case(self, case: Case) -> list[Series]:
        return [series for job, series in self._series.items() if job.case == case]

    def find(
        self, case: Case, manager: Manager = KGC, multiple: float | None = None
    ) -> Series | None:
        for series in self.of_case(case):
            if series.job.manager is manager and multiple in (None, series.job.multiple):
                return series
        return None
