"""Where is this container, truck or job?"""

from collections.abc import Iterable, Iterator

from replanner.board.history import History
from replanner.board.jobs import boxes_at_rest, finished, queue_of, without_crane
from replanner.board.views import Found, JobView, Letter
from replanner.messages.plans import Plan
from replanner.messages.reader.spelling import squash

_MOST_FOUND = 20
_LONGEST_TEXT = 200


class Search:
    """Any part of an id, a container or a label matches, whatever its case, spaces and dashes."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._wanted = text[:_LONGEST_TEXT].strip()
        self._squashed = squash(self._wanted)
        self._jobs: list[JobView] = []
        self._blocks: list[str] = []

    def look_in(self, history: History, plan: Plan, now: int) -> None:
        sections = (section.name for section in plan.layout.sections)
        if self._is_in([plan.block, *sections, *(crane.crane for crane in plan.cranes)]):
            self._blocks.append(plan.block)
        shown: set[tuple[str, str | None]] = set()
        for job in self._candidates(history, plan, now):
            if self._is_in(_names(job)) and (job.job_id, job.container) not in shown:
                shown.add((job.job_id, job.container))
                self._jobs.append(job)

    def found(self, letters: Iterable[Letter]) -> Found:
        """Whole matches first, and then the jobs that are still open."""
        jobs = sorted(
            self._jobs,
            key=lambda job: (self._squashed not in map(squash, _names(job)), job.status == "finished"),
        )
        return Found(
            text=self._text,
            jobs=jobs[:_MOST_FOUND],
            more=len(jobs[_MOST_FOUND:]),
            dead_letters=[letter for letter in letters if self._is_in(_names(letter))],
            blocks=self._blocks[:_MOST_FOUND],
        )

    def _candidates(self, history: History, plan: Plan, now: int) -> Iterator[JobView]:
        """What says most about a job comes first."""
        yield from without_crane(plan, now)
        for crane in plan.cranes:
            if any(
                self._is_in([job.job_id, job.container or "", *job.labels.values()]) for job in crane.jobs
            ):
                yield from queue_of(plan, crane, now)
                yield from (finished(plan, crane.crane, job) for job in crane.jobs)  # By the clock alone.
        yield from boxes_at_rest(plan)
        for past in history.past():
            yield from (finished(plan, past.crane, job) for job in reversed(past.jobs))

    def _is_in(self, names: Iterable[str]) -> bool:
        if not self._squashed:
            return any(self._wanted in name for name in names)
        return any(self._squashed in squash(name) for name in names)


def _names(job: JobView | Letter) -> list[str]:
    return [job.job_id or "", job.container or "", *job.labels.values()]
