"""Loads the fictional company in sample_data/."""

from functools import cache

import msgspec

from portal.access import identity
from portal.access.identity_links import Link
from portal.common.resources import shipped_folder
from portal.content.problems import Problem
from portal.errors import InvalidInput
from portal.ingest.jsonl import read_paths
from portal.ingest.permissions.unapplied import Unapplied
from portal.ingest.storing import store_all
from portal.ingest.tables.options import TableOptions
from portal.instance import Instance
from portal.people.passwords import hash_password
from portal.store.audit import Actor


class DemoAccount(msgspec.Struct):
    email: str
    name: str
    role: str
    sees: str
    groups: list[str]
    admin: bool


class Company(msgspec.Struct):
    organization: str
    name: str
    password: str
    example_queries: list[str]
    example_question: str
    accounts: list[DemoAccount]
    groups: dict[str, list[str]]


@cache
def company() -> Company:
    return msgspec.toml.decode((shipped_folder("sample_data") / "company.toml").read_bytes(), type=Company)


def load_demo(portal: Instance) -> None:
    """Load the company once. Later starts keep whatever was changed since."""
    org = company().organization
    with portal.database.exclusive("demo"):
        if not portal.organizations.has_demo():
            portal.create_organization(org, is_demo=True)
        # Accounts come last, so a load that was cut short is finished by the next start.
        known = {account.identity for account in portal.accounts.all(org)} | portal.accounts.revoked(
            org
        ).keys()
        if missing := [each for each in company().accounts if identity.user(each.email) not in known]:
            _load_documents(portal, org)
            _load_people(portal, org, missing)


def _load_documents(portal: Instance, org: str) -> None:
    def refuse(problem: Problem) -> None:
        raise InvalidInput(f"The sample data is damaged; install Portal again. {problem}")

    for path in sorted((shipped_folder("sample_data") / "documents").glob("*.jsonl")):
        store_all(
            portal.library, org, path.stem, read_paths([path], None, TableOptions(), Unapplied()), refuse
        )
    portal.indexer.catch_up(org)


def _load_people(portal: Instance, org: str, accounts: list[DemoAccount]) -> None:
    nesting = (
        Link(identity.group(member), identity.group(group))
        for group, members in company().groups.items()
        for member in members
    )
    portal.identity_links.add(org, nesting)
    password_hash = hash_password(company().password)
    for each in accounts:
        portal.accounts.add(
            Actor(org, "the demo"),
            each.email,
            password_hash=password_hash,
            name=each.name,
            groups=each.groups,
            is_admin=each.admin,
        )
