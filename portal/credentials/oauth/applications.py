"""Groups the grants that one person gave one application, so that they are shown and revoked together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from portal.credentials.oauth.clients import Client
from portal.credentials.oauth.grants import Grant
from portal.credentials.oauth.scopes import SCOPES


@dataclass(frozen=True, slots=True)
class ConnectedApplication:
    client: Client
    grants: list[Grant]
    """The grants, newest first."""

    @property
    def latest(self) -> Grant:
        return self.grants[0]

    @property
    def scopes(self) -> list[str]:
        granted = {name for grant in self.grants for name in grant.scope.split()}
        return [name for name in SCOPES if name in granted]

    @property
    def last_used_at(self) -> int:
        return max(grant.last_used_at or 0 for grant in self.grants)


def connected_applications(grants: Sequence[Grant], clients: Sequence[Client]) -> list[ConnectedApplication]:
    """Group grants by person and application. An assistant that registered itself again counts as the same one."""
    by_id = {client.id: client for client in clients}
    grouped = defaultdict(list)
    for grant in grants:
        if client := by_id.get(grant.client_id):
            grouped[grant.email, client.label if client.is_self_registered else client.id].append(grant)
    return [ConnectedApplication(by_id[own[0].client_id], own) for own in grouped.values()]


def application_with(grant_id: str, among: Sequence[ConnectedApplication]) -> ConnectedApplication | None:
    return next((each for each in among if any(grant.id == grant_id for grant in each.grants)), None)
