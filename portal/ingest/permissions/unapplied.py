"""Gathers what a run did not apply: names that stand for no one, and unused columns that name someone."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from portal.access import identity
from portal.access.identity import Identity
from portal.access.known import KnownNames, Unknown
from portal.access.permissions import Permissions, PermissionSet
from portal.content.problems import NotApplied
from portal.ingest.permissions.file_name import FILE_NAME
from portal.ingest.permissions.permission_keys import spelling
from portal.readers.columns import FORM, TABLE, Columns, KeyPath

MAX_REPORTS = 200
# Portal shows or uses these fields.
_USED = frozenset(
    map(
        spelling,
        ("author", "date", "objecttype", "tags", "price", "url", "clickableuri", "parentid", "filetype"),
    )
) | {"folder", "filename", "title", "description", "keywords"}
_PLACES_SHOWN = 3
_COUNTED_AT_ONCE = 10_000
# The limit applies to denied names and to allowed names separately.
_MAX_NAMES = 20_000


@dataclass(slots=True)
class _Case:
    sample: str
    detail: str = ""
    documents: int = 0
    places: dict[str, str] = field(default_factory=dict)
    """The first place in each file, by file."""

    def report(self, text: str, ends_with: Iterable[Identity] = ()) -> NotApplied:
        first, *others = self.places.values()
        more = len(others) - _PLACES_SHOWN + 1
        also = f" It is also in {', '.join(others[: _PLACES_SHOWN - 1])}" if others else ""
        also += f" and {more:,} more files." if more > 0 else "." if others else ""
        counted = f"{self.documents:,} document{'' if self.documents == 1 else 's'}"
        return NotApplied(
            first, f"Warning: {text.replace('{documents}', counted, 1)}{also}", self.sample, tuple(ends_with)
        )


class Unapplied:
    def __init__(
        self, known: Callable[[], KnownNames] = lambda: KnownNames(()), ordinary: Collection[str] = ()
    ) -> None:
        self._load_known, self._ordinary = known, set(map(spelling, ordinary))
        self._written: dict[PermissionSet, tuple[str, str]] = {}
        self._counts: Counter[Permissions] = Counter()
        self._samples: dict[Permissions, str] = {}
        self._of_rows: list[PermissionSet] = []
        self._names: dict[Unknown, _Case] = {}
        self._names_kept, self._has_more_names = Counter[bool](), False
        self._columns: dict[tuple[str, bool], _Case] = {}
        self._others: list[NotApplied] = []

    @cached_property
    def _known(self) -> KnownNames:
        return self._load_known()

    def note_written(self, permissions: Permissions | None, place: str, file: str = "") -> None:
        """Note where each permission set was first written. Call this before `note_document`."""
        for level in permissions or ():
            for each in level:
                names = each.allowed + each.denied
                if each not in self._written and not self._known.identities.issuperset(names):
                    self._written[each] = (file or place, place)
                    if file:
                        self._of_rows.append(each)

    def note_document(self, permissions: Permissions, document_id: str) -> None:
        if any(each in self._written for level in permissions for each in level):
            self._counts[permissions] += 1
            self._samples.setdefault(permissions, document_id)
            if len(self._counts) >= _COUNTED_AT_ONCE:
                self._add_up_names()

    def naming(self, columns: Columns) -> Iterable[tuple[str, str]]:
        return list(naming_columns(columns.values.items(), self._known)) if columns.values else ()

    def note_columns(
        self, found: Iterable[tuple[str, str]], place: str, sample: str, rows: int | None = None
    ) -> None:
        """Note the columns that `naming_columns` found. `rows` is None for a file that is one document."""
        for header, detail in found:
            if spelling(header) not in self._ordinary:
                case = self._columns.setdefault((header, rows is None), _Case(sample, detail))
                case.documents += rows or 1
                case.places[place] = place

    def note_stray_key(self, place: str, key: str) -> None:
        self._others.append(NotApplied(place, f"Warning: {_stray(key)}"))

    def reports(self) -> list[NotApplied]:
        """Return the reports, with denials before grants. A last report counts those beyond the limit."""
        self._add_up_names()
        names = sorted(self._names.items(), key=lambda each: (not each[0].is_denied, -each[1].documents))
        columns = sorted(self._columns.items(), key=lambda each: (each[0][1], -each[1].documents))
        named = [case.report(self._about(name), name.readings) for name, case in names[:MAX_REPORTS]]
        denied = sum(name.is_denied for name, _ in names)
        unused = [case.report(_about_column(*kind, case.detail)) for kind, case in columns[:MAX_REPORTS]]
        found = [*self._others[:MAX_REPORTS], *named[:denied], *unused, *named[denied:]]
        if (more := len(names) + len(columns) + len(self._others) - len(found)) > 0:
            counted = f"over {more:,}" if self._has_more_names else f"{more:,}"
            text = f"Warning: {counted} more names and columns were not applied. `portal access` lists the names."
            found.append(NotApplied(found[-1].place, text, found[-1].sample, found[-1].ends_with))
        return found

    def _add_up_names(self) -> None:
        """Count the unknown names, then forget the rows' permissions, since a million rows may each have their own."""
        used = {each for permissions in self._counts for level in permissions for each in level}
        unknown = {each: list(self._known.unknown_in(each)) for each in used if each in self._written}
        for permissions, count in self._counts.items():
            sets = {name: each for level in permissions for each in level for name in unknown.get(each, ())}
            for name, written in sets.items():
                if name not in self._names:
                    if self._names_kept[name.is_denied] >= _MAX_NAMES:
                        self._has_more_names = True
                        continue
                    self._names_kept[name.is_denied] += 1
                    self._names[name] = _Case(self._samples[permissions])
                self._names[name].documents += count
                self._names[name].places.setdefault(*self._written[written])
        for each in self._of_rows:
            del self._written[each]
        self._of_rows, self._counts, self._samples = [], Counter(), {}

    def _about(self, name: Unknown) -> str:
        nearest = self._known.nearest(name.identity)
        verb, effect = ("denied", "stops no one") if name.is_denied else ("allowed", "lets no one in")
        advice = (
            f"The nearest known name is {identity.describe(nearest)}." if nearest else "Check the spelling."
        )
        return (
            f"on {{documents}}, the {verb} {identity.describe(name.identity)} is not known here, so it {effect} "
            f"unless a token names it. {advice}"
        )


def naming_columns(
    columns: Iterable[tuple[KeyPath, Collection[str]]], known: KnownNames
) -> Iterator[tuple[str, str]]:
    """Yield the outermost header of each unused column that names someone, with a description of that name."""
    named = set()
    for path, values in columns:
        keys = [key for key in path if key and not key.startswith(TABLE)]
        if not keys or FORM in path or keys[0] in named or spelling(keys[0]) in _USED:
            continue
        if name := known.in_header(keys[-1]) or known.in_values(values):
            named.add(keys[0])
            yield keys[0], f"{name}, under {'.'.join(keys)[:200]!r}" if len(keys) > 1 else name


def _about_column(header: str, is_in_file: bool, detail: str) -> str:
    silence = f"If it is ordinary, add --ordinary-column {header!r}."
    if not detail:
        return f"in {{documents}}: {_stray(header)} {silence}"
    where = f"state it in {FILE_NAME}, or import a table with" if is_in_file else "use"
    return (
        f"on {{documents}}, {header!r} names {detail}, but is not read as a permission. If it is one, {where} a flag "
        f"such as --deny-groups-column {header!r}, which needs a column of names. {silence}"
    )


def _stray(key: str) -> str:
    return (
        f"`{key}` is not applied, since only a file named {FILE_NAME}, in TOML, sets a folder's permissions."
    )
