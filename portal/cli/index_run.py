"""Says what a run over folders and records did."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import click

from portal.cli.common import print_json
from portal.common.validation import printable
from portal.content.problems import Note, Problem, Unread
from portal.content.storage.revision import Tally
from portal.ingest.runs import Run
from portal.readers.ocr.tesseract import HOW_TO_INSTALL
from portal.settings import Settings


def print_summary(run: Run, tally: Tally, settings: Settings, *, as_json: bool, lists_skipped: bool) -> None:
    folders = run.folders
    source, without_text, scans = folders.source, folders.without_text, folders.unrecognised
    if scans and not folders.options.reading.languages:
        is_off = settings.ocr_languages == ("off",)
        remedy = "PORTAL_OCR_LANGUAGES is off." if is_off else HOW_TO_INSTALL
        click.echo(
            f"Files with scans or pictures whose text is not searchable: {len(scans):,}. {remedy}",
            err=True,
        )
    if as_json:
        lists = {
            "problems": [_printable(each) for each in run.problems],
            "notes": [_printable(each) for each in run.said if isinstance(each, Note)],
            "without_text": list(map(printable, without_text)),
        }
        skipped = described_skips(folders.skipped, lists_paths=lists_skipped)
        print_json({"source": source, **asdict(tally), **skipped, **lists})
        return
    counts = asdict(tally) | {"left out": sum(not isinstance(each, Unread) for each in run.problems)}
    summary = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    click.echo(f"{source}: {summary or 'no documents found'}.")
    if without_text:
        click.echo(f"Found by name only, having no text: {len(without_text):,}.")
        for path in without_text if lists_skipped else ():
            click.echo(printable(f"  {path}"))
    print_skips(folders.skipped, lists_paths=lists_skipped)


def described_skips(skipped: Mapping[str, str], *, lists_paths: bool) -> dict[str, Any]:
    kinds = {printable(kind): count for kind, count in Counter(skipped.values()).most_common()}
    paths = [{"path": printable(path), "kind": printable(kind)} for path, kind in sorted(skipped.items())]
    return {"passed_over": kinds} | ({"skipped": paths} if lists_paths else {})


def print_skips(skipped: Mapping[str, str], *, lists_paths: bool) -> None:
    if skipped:
        described = described_skips(skipped, lists_paths=lists_paths)
        kinds = ", ".join(f"{kind} ({count:,})" for kind, count in described["passed_over"].items())
        click.echo(f"Passed over: {kinds}.{'' if lists_paths else ' --list-skipped names them.'}")
        for each in described.get("skipped", ()):
            click.echo(f"  {each['path']} ({each['kind']})")


def _printable(problem: Problem) -> Problem:
    return Problem(printable(problem.place), printable(problem.cause))
