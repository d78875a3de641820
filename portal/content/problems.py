"""A piece of input that was left out, and why."""

from dataclasses import dataclass

from portal.access.identity import Identity


@dataclass(frozen=True, slots=True)
class Problem:
    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class Unread(Problem):
    """A file that could not be read, and is found by its name alone."""


class Note(Problem):
    """A remark about input from which nothing was left out."""


class Advice(Note):
    """A note about a source's settings. A kept source shows it with its status."""


class OutOfStep(Problem):
    """A whole folder whose documents were left as they were."""


@dataclass(frozen=True, slots=True)
class UnclearPermissions(Problem):
    """A document whose permissions were not understood. Any earlier version of it is hidden."""

    document_id: str


@dataclass(frozen=True, slots=True)
class NotApplied(Note):
    sample: str = ""
    """The id of one document that the report is about."""
    ends_with: tuple[Identity, ...] = ()
    """The identities that make the report obsolete as soon as one of them is known."""
