"""Commands that show what a person sees, and why."""

import os
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from portal.access_reports.audiences import audiences
from portal.access_reports.one_document import access_report
from portal.cli.common import in_organization, json_option, print_json, read_person
from portal.cli.unknown_names import note_unknown
from portal.common.validation import convert, printable
from portal.content.document import checked_id
from portal.credentials.principal import Principal
from portal.errors import InvalidInput, Unavailable
from portal.instance import Instance
from portal.search import service
from portal.search.request import SearchRequest
from portal.search.viewer_context import ViewerContext

_as_option = click.option(
    "--as",
    "email",
    metavar="EMAIL",
    callback=read_person,
    help="The person. Without it, an anonymous caller.",
)


@click.command()
@click.argument("query", default="")
@_as_option
@click.option("--limit", default=10, show_default=True, help="How many results to show.")
@click.option("--exact", is_flag=True, help="Use the exact query syntax, without forgiving search.")
@json_option
@in_organization
def search(
    portal: Instance, org: str, query: str, email: str | None, limit: int, exact: bool, as_json: bool
) -> None:
    """Search as a person would."""
    note_unknown(portal, org, users=filter(None, [email]))
    if email and (account := portal.accounts.find(org, email)) and account.disabled:
        raise InvalidInput(f"{account.email} is disabled, here or in a directory, and so finds nothing.")
    portal.indexer.catch_up(org)
    _encode_a_short_backlog(portal, org)
    principal = Principal.of_person(org, email)
    request = convert(
        {
            "q": printable(query),
            "numberOfResults": limit,
            "wildcards": True,
            "forgiving": not exact,
            "meaning": True,
        },
        SearchRequest,
    )
    prepared = portal.preparer.prepare(ViewerContext(portal.gate.viewer(principal)), request)
    found = service.search(portal.index, portal.interpreter.interpret(prepared))
    if as_json:
        print_json(found)
        return
    loosened = found.get("loosened", {})
    if corrected := loosened.get("correctedQuery"):
        click.echo(printable(f"Showing results for: {corrected}. To search as typed, add --exact.") + "\n")
    if problem := loosened.get("meaningProblem"):
        click.echo(f"This search is by words alone. {problem}", err=True)
    for offered in found.get("queryCorrection", {}).get("corrections", ()):
        click.echo(printable(f"Did you mean: {offered['correctedQuery']}") + "\n")
    for result in found["results"]:
        absent = f", without {', '.join(result['absentTerms'])}" if result["absentTerms"] else ""
        related = " (related)" if result["isRelated"] else ""
        note = f" (partial match{absent})" if result["isPartialMatch"] else related
        click.echo(click.style(printable(result["title"]), bold=True) + printable(note))
        click.secho(printable(f"  {result['uri']}"), dim=True)
        place = "".join(f"{part}: " for part in _place_of(result))
        click.echo(textwrap.indent(textwrap.fill(printable(place + result["excerpt"]), 96), "  ") + "\n")
    who = email or "an anonymous caller (use --as EMAIL to search as someone)"
    partial = (
        f" {count:,} of them match only some of the words."
        if (count := loosened.get("partialMatches"))
        else ""
    )
    click.echo(f"{found['totalCount']:,} found for {who}.{partial}")


def _place_of(result: dict[str, Any]) -> list[str]:
    parts = [
        *(result.get(f"excerpt{name}") for name in ("Attachment", "Sheet")),
        *(
            f"{unit} {number}"
            for unit in ("Page", "Slide", "Row")
            if (number := result.get(f"excerpt{unit}"))
        ),
        "Comment" if "excerptIsComment" in result else result["excerptSection"],
    ]
    return list(dict.fromkeys(filter(None, parts)))


def _encode_a_short_backlog(portal: Instance, org: str) -> None:
    """Encode one batch of waiting documents, in case no server is running to do it."""
    with suppress(Unavailable):
        portal.encoder.step(org)
    if portal.vectors.enabled(org) and (waiting := portal.vectors.waiting(org)):
        click.echo(
            f"Documents that are found only by their words so far: {waiting:,}. "
            "`portal serve` or `portal meaning enable` encodes them.",
            err=True,
        )


@click.command()
@click.argument("document_id")
@_as_option
@json_option
@in_organization
def explain(portal: Instance, org: str, document_id: str, email: str | None, as_json: bool) -> None:
    """Say why a person can or cannot see a document, named by its id, its link or its file."""
    note_unknown(portal, org, users=filter(None, [email]))
    if not portal.library.find(org, checked_id(document_id)) and os.path.isfile(document_id):  # noqa: PTH113 - never raises
        document_id = Path(document_id).resolve().as_uri()
    reports = access_report(
        portal.library,
        portal.identity_links,
        portal.accounts,
        org,
        document_id,
        email,
        portal.syncs.stale_sources(org),
    )
    if as_json:
        print_json(reports[0] if len(reports) == 1 else reports)
        return
    for report in reports:
        verb = "can" if report.visible else "cannot"
        click.secho(printable(f'{report.person} {verb} see "{report.title}" in {report.source}.'), bold=True)
        for level in report.levels:
            click.echo(f"  {level.summary}")
            for reason in level.sets:
                click.echo(printable(f"    {reason}"))
        click.echo(report.conclusion)


@click.command()
@click.argument("source")
@json_option
@in_organization
def access(portal: Instance, org: str, source: str, as_json: bool) -> None:
    """Say who can find what in a source: each set of permissions, and what was not applied."""
    portal.sources.get(org, source)
    found, people = audiences(portal.library, portal.roster, portal.identity_links, org, source)
    reports = [str(each) for each in portal.permission_reports.standing(org).get(source, ())]
    if as_json:
        print_json({"source": source, "known_people": people, "audiences": found, "not_applied": reports})
        return
    for each in found:
        click.secho(printable(f"Open to {'; limited to '.join(each.rules)}"), bold=True)
        anonymous = ", and anyone who has not signed in" if each.admits_anonymous else ""
        click.echo(f"  Admits {each.people:,} of {people:,} known people{anonymous}.")
        click.echo(
            printable(f'  Documents: {each.documents:,}, such as "{each.sample_title}" ({each.sample_id})')
        )
        if each.unknown_names:
            click.echo(printable(f"  Not known: {', '.join(each.unknown_names)}"))
    for line in ["Not applied:", *(f"  {each}" for each in reports)] if reports else ():
        click.echo(line)
    if not found:
        click.echo(f"{source} has no documents.")
