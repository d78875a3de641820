"""Shows progress bars on a terminal, and prints a run's problems."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from portal.common.validation import printable
from portal.content.problems import NotApplied, Problem

T = TypeVar("T")

_MAX_SAID = 100
_MAX_REPORTS_SAID = 20


class Bars(Progress):
    def __init__(self, *, says_all: bool = False) -> None:
        self._says_all = says_all
        self._said: Counter[type] = Counter()
        console = Console(stderr=True)
        columns = (TextColumn("{task.description:9}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        super().__init__(*columns, console=console, transient=True, disable=not console.is_terminal)

    def reading(self, items: Iterable[T], count: int | None, description: str = "Reading") -> Iterator[T]:
        # Remove the earlier bars, or each round of OCR would add another.
        for task in self.task_ids:
            self.remove_task(task)
        return iter(self.track(items, count, description=description))

    def indexing(self, items: Iterable[T], count: int) -> Iterable[T]:
        return self.track(items, count, description="Indexing")

    def say(self, problem: Problem) -> None:
        """Print a problem. Each type has its own limit, so that notes cannot crowd out warnings."""
        self._said[type(problem)] += 1
        most = _MAX_REPORTS_SAID if isinstance(problem, NotApplied) else _MAX_SAID
        if self._says_all or self._said[type(problem)] <= most:
            self.warn(problem)
        elif self._said[type(problem)] == most + 1:
            self.warn("More such lines are not shown. --list-skipped shows them all.")

    def warn(self, message: object) -> None:
        self.console.print(printable(message), markup=False, highlight=False, emoji=False, soft_wrap=True)
