"""Says in words why a person can or cannot see a document."""

from collections.abc import Mapping
from dataclasses import dataclass

from portal.access.directory import Link
from portal.access.identity import Identity, describe
from portal.access.permissions import Permissions, PermissionSet, SetOutcome, allows, evaluate
from portal.access.viewer import Identities

_LINK_WORDS = {
    "member": "is in",
    "granted": "is granted",
    "alias": "is also",
    "sso": "is, by single sign-on, in",
}
_LEVEL_WORDS = {"allow": "allows", "deny": "denies", "undecided": "does not decide"}


@dataclass(frozen=True, slots=True)
class LevelReasons:
    summary: str
    sets: list[str]


@dataclass(frozen=True, slots=True)
class Explanation:
    visible: bool
    conclusion: str
    levels: list[LevelReasons]


def explain(
    permissions: Permissions, caller: Identities, paths: Mapping[Identity, Link | None]
) -> Explanation:
    outcomes = evaluate(permissions, caller)
    levels = [
        LevelReasons(
            f"Level {number} {_LEVEL_WORDS[outcome.verdict]}"
            + ("" if level else ": it has no permission sets"),
            [
                f"Set {position} {_reason(permission_set, result, paths)}"
                for position, (permission_set, result) in enumerate(zip(level, outcome.sets, strict=True), 1)
            ],
        )
        for number, (level, outcome) in enumerate(zip(permissions, outcomes, strict=False), 1)
    ]
    if outcomes and outcomes[-1].verdict != "undecided":
        conclusion = f"Level {len(outcomes)} {_LEVEL_WORDS[outcomes[-1].verdict]} access."
    else:
        conclusion = "No level allows access. A level allows only when all of its sets do."
    named = (each for level in permissions for permission_set in level for each in permission_set.allowed)
    if lapsed := sorted(caller.lapsed.intersection(named)):
        conclusion += (
            f" The way to {describe(lapsed[0])} leads through an identity that was removed by a push."
        )
    return Explanation(allows(permissions, caller), conclusion, levels)


def _reason(permission_set: PermissionSet, outcome: SetOutcome, paths: Mapping[Identity, Link | None]) -> str:
    if outcome.through:
        verb = _LEVEL_WORDS[outcome.verdict]
        return f"{verb} {describe(outcome.through)}: {_path_to(outcome.through, paths)}."
    if outcome.verdict == "allow":
        return "is public."
    if outcome.verdict == "deny":
        return "is not public, and the caller is anonymous."
    allowed = ", ".join(map(describe, permission_set.allowed)) or "no one"
    return f"does not name this person. It allows {allowed}."


def _path_to(target: Identity, paths: Mapping[Identity, Link | None]) -> str:
    steps: list[str] = []
    while link := paths.get(target):
        steps.insert(0, f"{_LINK_WORDS[link.kind]} {describe(link.held)}")
        target = link.holder
    return f"{describe(target)} {', which '.join(steps)}" if steps else "named directly"
