"""Registers the mock SharePoint as the demo's claims provider."""

import secrets

from portal.credentials.claims.providers import ClaimsProvider, ProviderRequest
from portal.demo.company import company
from portal.instance import Instance
from portal.store.audit import Actor

NAME = "SharePoint"


def register(portal: Instance, uri: str, security_provider: str) -> ClaimsProvider:
    """Add or update the provider. An unchanged one is left alone, because an edit invalidates everyone's claims."""
    actor, providers = Actor(company().organization, "demo"), portal.claims_providers
    with portal.database.exclusive("demo"):
        known = next((each for each in providers.all(actor.org) if each.name == NAME), None)
        if known is None:
            return providers.add(
                actor, ProviderRequest(NAME, uri, security_provider, secrets.token_urlsafe(32))
            )
        if (known.uri, known.provider) != (uri, security_provider):
            return providers.edit(actor, known.id, ProviderRequest(uri=uri, provider=security_provider))
        return known
