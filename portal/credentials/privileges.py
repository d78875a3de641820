"""Privileges, in Coveo's vocabulary."""

from typing import NamedTuple

ANY_TARGET = "*"


class Privilege(NamedTuple):
    owner: str
    domain: str
    type: str | None = None
    target: str = ANY_TARGET

    def __str__(self) -> str:
        name = "/".join(filter(None, (self.owner, self.domain, self.type)))
        return name if self.target == ANY_TARGET else f"{name} on {self.target}"

    def on(self, target: str) -> "Privilege":
        return self._replace(target=target)

    def as_json(self) -> dict[str, str]:
        typed = {"type": self.type} if self.type else {}
        return {**typed, "targetDomain": self.domain, "targetId": self.target, "owner": self.owner}


EXECUTE_QUERY = Privilege("SEARCH_API", "EXECUTE_QUERY")
IMPERSONATE = Privilege("SEARCH_API", "IMPERSONATE")
VIEW_ALL_CONTENT = Privilege("SEARCH_API", "VIEW_ALL_CONTENT")
PUSH_ANALYTICS = Privilege("USAGE_ANALYTICS", "ANALYTICS_DATA", "EDIT")
