"""The table flags of `portal index`, and what --dry-run prints."""

from collections.abc import Iterable, Sequence
from functools import wraps
from itertools import islice
from typing import Any

import click
import msgspec

from portal.access.known import KnownNames
from portal.access.wording import in_words
from portal.cli.common import Command, print_json, print_table
from portal.cli.index_run import described_skips, print_skips
from portal.common.validation import printable
from portal.content.document import Document
from portal.content.problems import Note, Problem
from portal.ingest.folders.sync import FolderSync
from portal.ingest.permissions.permission_keys import LIST_KEYS
from portal.ingest.runs import Rehearsal
from portal.ingest.tables.options import TableOptions, flag_for
from portal.ingest.tables.reading import Table
from portal.readers.dates import ORDERS

_ROWS_SHOWN = 5
_ROLES = {
    "id": "the id. Several are joined.",
    "title": "the title.",
    "body": "the text. Several are joined.",
    "url": "the link.",
    "public": "yes where everyone may see the row.",
    **{key: f"{key}." for key in LIST_KEYS},
    "ordinary": "no permissions, whatever its name.",
    "text": "text, even if it looks like numbers or dates.",
}


def checked_encoding(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name!r} is unknown. Try utf-8, cp1252 or shift_jis.") from None
    return name


def _delimiter(_context: click.Context, _option: click.Parameter, written: str | None) -> str | None:
    if written in ("tab", "\\t"):
        return "\t"
    if written is not None and (len(written) != 1 or written in '"\r\n'):
        raise click.BadParameter("Give one character, such as ';', or the word tab.")
    return written


_OPTIONS = (
    *(
        click.option(
            flag_for(role), multiple=True, metavar="HEADER", help=f"A table column that holds {what}"
        )
        for role, what in _ROLES.items()
    ),
    click.option("--sheet", "sheets", multiple=True, metavar="NAME", help="A workbook's sheet to read."),
    click.option("--header-row", type=click.IntRange(1), metavar="N", help="The line of a table's header."),
    click.option(
        "--encoding",
        callback=checked_encoding,
        help="The encoding of text that is not Unicode, such as cp1252.",
    ),
    click.option(
        "--delimiter", callback=_delimiter, help="What separates a table's cells, such as ; or tab."
    ),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="A table's decimal mark."),
    click.option("--date-order", type=click.Choice(ORDERS), help="How to read 03/04/2025 in a table."),
    click.option("--uneven-rows", is_flag=True, help="Take cells missing from a row's end as blank."),
)


def table_options(command: Command) -> Command:
    """Add the table flags to a command, which receives them as `table_flags`."""

    @wraps(command)
    def run(*leading: Any, **arguments: Any) -> None:
        plain = ("sheets", "header_row", "encoding", "delimiter", "date_order", "uneven_rows")
        flags = TableOptions(
            mapped={role: headers for role in _ROLES if (headers := arguments.pop(f"{role}_column"))},
            decimal={"point": ".", "comma": ","}.get(arguments.pop("decimal")),
            **{name: arguments.pop(name) for name in plain},
        )
        command(*leading, table_flags=flags, **arguments)

    decorated: Command = run
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def print_notes(tables: Sequence[Table], others: Iterable[str]) -> None:
    for note in (*(f"{table.name}: {note}" for table in tables for note in table.notes), *others):
        click.echo(printable(note), err=True)


def print_dry_run(
    tables: Sequence[Table],
    outdated: int,
    rehearsal: Rehearsal,
    folders: FolderSync,
    known: KnownNames,
    as_json: bool,
    lists_skipped: bool,
) -> list[Problem]:
    """Print how the input would be read, and return the problems found."""
    problems, skipped = [], folders.skipped
    for each in rehearsal.said:
        if isinstance(each, Note):
            click.echo(printable(each), err=True)
        else:
            problems.append(Problem(printable(each.place), printable(each.cause)))
    counts = {
        "rows": sum(len(table.documents) for table in tables),
        "lines": rehearsal.lines,
        "files": rehearsal.files,
    }
    if as_json:
        kinds = described_skips(skipped, lists_paths=lists_skipped)
        details = {"tables": [_described(table, known) for table in tables], **kinds, "problems": problems}
        print_json({"source": folders.source, **counts, "outdated_rows": outdated, **details})
        return problems
    for table in tables:
        _print_understanding(table, known)
    for problem in problems:
        click.echo(str(problem), err=True)
    counts |= {"outdated rows to remove": outdated, "passed over": len(skipped)}
    summary = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    click.echo(f"{folders.source}: {summary or 'no documents found'}. Nothing was stored.")
    if lists_skipped:
        print_skips(skipped, lists_paths=True)
    return problems


def _described(table: Table, known: KnownNames) -> dict[str, Any]:
    return {
        "name": printable(table.name),
        "encoding": table.encoding,
        "delimiter": table.delimiter,
        "rows": len(table.documents),
        "columns": [
            {"header": column.header, "role": column.role, "field": column.field or None, "type": column.kind}
            for column in table.columns
        ],
        "notes": list(map(printable, table.notes)),
        "first_rows": [_sample(each.document, known) for each in islice(table.documents, _ROWS_SHOWN)],
    }


def _sample(document: Document, known: KnownNames) -> dict[str, Any]:
    return {
        "id": document.id,
        "title": document.title,
        "text": document.text[:200],
        "fields": document.fields,
        "who": in_words(document.permissions, known),
    }


def _print_understanding(table: Table, known: KnownNames) -> None:
    form = [table.encoding, table.delimiter and f"cells parted by {table.delimiter!r}"]
    click.echo(printable(", ".join([f"{table.name}: {len(table.documents):,} rows", *filter(None, form)])))
    click.echo()
    print_table(
        ("Column", "Read as"),
        (
            (column.header, f"@{column.field} ({column.kind})" if column.field else column.role)
            for column in table.columns
        ),
    )
    click.echo()
    first = (each.document for each in islice(table.documents, _ROWS_SHOWN))
    print_table(
        ("Id", "Title", "Who may see it", "Fields"),
        (
            (
                each.id,
                each.title[:60],
                in_words(each.permissions, known),
                msgspec.json.encode(each.fields).decode()[:200],
            )
            for each in first
        ),
    )
    click.echo()
