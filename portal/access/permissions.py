"""The permission model, and the reference evaluation that engines must agree with."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import msgspec

from portal.access import identity
from portal.access.identity import Identity
from portal.access.viewer import Identities

Verdict: TypeAlias = Literal["allow", "deny", "undecided"]


class PermissionSet(msgspec.Struct, frozen=True, array_like=True):
    public: bool = False
    allowed: tuple[Identity, ...] = ()
    denied: tuple[Identity, ...] = ()


Level: TypeAlias = tuple[PermissionSet, ...]
Permissions: TypeAlias = tuple[Level, ...]
Requirements: TypeAlias = tuple[Permissions, ...]
"""Further permissions that must each allow too, such as a file's own and those of every folder above it."""

PUBLIC: Permissions = ((PermissionSet(public=True),),)


def single_set(
    *,
    public: bool = False,
    allow_users: Iterable[str] = (),
    allow_groups: Iterable[str] = (),
    deny_users: Iterable[str] = (),
    deny_groups: Iterable[str] = (),
    provider: str = identity.DEFAULT_PROVIDER,
) -> Permissions:
    def named(users: Iterable[str], groups: Iterable[str]) -> tuple[Identity, ...]:
        found = [identity.identity("user", name, provider) for name in users]
        return tuple(found + [identity.identity("group", name, provider) for name in groups])

    return ((PermissionSet(public, named(allow_users, allow_groups), named(deny_users, deny_groups)),),)


def without_empty_levels(permissions: Permissions) -> Permissions:
    """Cut the list at its first empty level. That level denies everyone, and so does the end of the list."""
    if () in permissions:
        permissions = permissions[: permissions.index(())]
    return permissions or ((PermissionSet(),),)


@dataclass(frozen=True, slots=True)
class SetOutcome:
    verdict: Verdict
    through: Identity | None = None


@dataclass(frozen=True, slots=True)
class LevelOutcome:
    verdict: Verdict
    sets: tuple[SetOutcome, ...]


def evaluate(permissions: Permissions, caller: Identities) -> list[LevelOutcome]:
    """Return the outcome of each level, up to the first that allows or denies."""
    outcomes = []
    for level in permissions:
        sets = tuple(_evaluate_set(each, caller) for each in level)
        verdicts = {outcome.verdict for outcome in sets}
        verdict: Verdict = "undecided"
        if not sets or "deny" in verdicts:
            verdict = "deny"
        elif verdicts == {"allow"}:
            verdict = "allow"
        outcomes.append(LevelOutcome(verdict, sets))
        if verdict != "undecided":
            break
    return outcomes


def allows(permissions: Permissions, caller: Identities) -> bool:
    outcomes = evaluate(permissions, caller)
    return bool(outcomes) and outcomes[-1].verdict == "allow"


def _evaluate_set(permission_set: PermissionSet, caller: Identities) -> SetOutcome:
    for denied in permission_set.denied:
        if denied in caller.deniable:
            return SetOutcome("deny", denied)
    for allowed in permission_set.allowed:
        if allowed in caller.held:
            return SetOutcome("allow", allowed)
    if permission_set.public:
        return SetOutcome("allow")
    return SetOutcome("deny" if caller.is_anonymous else "undecided")
