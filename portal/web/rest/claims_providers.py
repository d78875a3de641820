"""Routes that configure claims providers."""

from flask import Blueprint, Response

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.claims.providers import ProviderRequest
from portal.credentials.principal import Principal
from portal.web.context import current_portal
from portal.web.replies import json_reply, no_content
from portal.web.rest.guard import actor_of, requires
from portal.web.rest.inputs import json_object

blueprint = Blueprint(
    "claims_providers", __name__, url_prefix="/rest/organizations/<org>/authentication/sharepoint"
)


@blueprint.post("")
@requires(can.EDIT_AUTHENTICATION)
def create(principal: Principal) -> Response:
    provider = current_portal().claims_providers.add(
        actor_of(principal), convert(json_object(), ProviderRequest)
    )
    return json_reply({"id": provider.id}, 201)


@blueprint.get("")
@requires(can.VIEW_AUTHENTICATION)
def list_providers(principal: Principal) -> Response:
    return json_reply([each.as_json() for each in current_portal().claims_providers.all(principal.org)])


@blueprint.get("/<provider_id>")
@requires(can.VIEW_AUTHENTICATION)
def get(principal: Principal, provider_id: str) -> Response:
    return json_reply(current_portal().claims_providers.get(principal.org, provider_id).as_json())


@blueprint.put("/<provider_id>")
@requires(can.EDIT_AUTHENTICATION)
def edit(principal: Principal, provider_id: str) -> Response:
    changes = convert(json_object(), ProviderRequest)
    return json_reply(
        current_portal().claims_providers.edit(actor_of(principal), provider_id, changes).as_json()
    )


@blueprint.delete("/<provider_id>")
@requires(can.EDIT_AUTHENTICATION)
def delete(principal: Principal, provider_id: str) -> Response:
    current_portal().claims_providers.remove(actor_of(principal), provider_id)
    return no_content()
