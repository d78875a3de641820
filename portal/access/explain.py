"""Says in words why a person can or cannot see a document."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from portal.access.identity import Identity, describe
from portal.access.identity_links import Link
from portal.access.permissions import Permissions, PermissionSet, Requirements, SetOutcome, allows, evaluate
from portal.access.viewer import Identities

_LINK_WORDS = {
    "member": "is in",
    "granted": "is granted",
    "alias": "is also",
    "directory": "is in",
    "named": "is also",
    "former": "was once",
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


Paths = Mapping[Identity, Link | None]
Names = Callable[[Identity], Identity]


def explain(
    permissions: Permissions,
    caller: Identities,
    paths: Paths,
    requirements: Requirements = (),
    shown: Names = lambda each: each,
) -> Explanation:
    whole = _explain(permissions, caller, paths, shown, "Level")
    levels = whole.levels
    for number, required in enumerate(requirements, 1):
        if not whole.visible:
            break
        is_own = number == len(requirements)
        label = "The file's own permissions" if is_own else "A folder or share above it"
        part = _explain(required, caller, paths, shown, f"{label}, level")
        levels = levels + part.levels
        conclusion = f"{label} {'do' if is_own else 'does'} not let this person in."
        whole = Explanation(
            part.visible,
            "The file, and everything above it, allows access." if part.visible else conclusion,
            levels,
        )
    return whole


def _explain(
    permissions: Permissions, caller: Identities, paths: Paths, shown: Names, heading: str
) -> Explanation:
    outcomes = evaluate(permissions, caller)
    levels = [
        LevelReasons(
            f"{heading} {number} {_LEVEL_WORDS[outcome.verdict]}"
            + ("" if level else ": it has no permission sets"),
            [
                f"Set {position} {_reason(permission_set, result, paths, shown)}"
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
            f" The way to {describe(shown(lapsed[0]))} leads through an identity that was removed by a push."
        )
    return Explanation(allows(permissions, caller), conclusion, levels)


def _reason(permission_set: PermissionSet, outcome: SetOutcome, paths: Paths, shown: Names) -> str:
    if outcome.through:
        verb = _LEVEL_WORDS[outcome.verdict]
        return f"{verb} {describe(shown(outcome.through))}: {_path_to(outcome.through, paths, shown)}."
    if outcome.verdict == "allow":
        return "is public."
    if outcome.verdict == "deny":
        return "is not public, and the caller is anonymous."
    allowed = ", ".join(dict.fromkeys(describe(shown(each)) for each in permission_set.allowed)) or "no one"
    return f"does not name this person. It allows {allowed}."


def _path_to(target: Identity, paths: Paths, shown: Names) -> str:
    steps: list[str] = []
    while link := paths.get(target):
        if shown(link.held) != shown(link.holder):
            steps.insert(0, f"{_LINK_WORDS[link.kind]} {describe(shown(link.held))}")
        target = link.holder
    return f"{describe(shown(target))} {', which '.join(steps)}" if steps else "named directly"
