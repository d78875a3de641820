"""Routes that describe privileges and key templates."""

import msgspec
from flask import Blueprint, Response

from portal.common.validation import convert
from portal.credentials import privileges as can
from portal.credentials.keys.requests import WrittenPrivilege
from portal.credentials.keys.templates import TEMPLATES
from portal.credentials.principal import Principal
from portal.errors import NotFound
from portal.web.replies import json_reply
from portal.web.rest.guard import check_organization, requires
from portal.web.rest.inputs import json_object

blueprint = Blueprint("privileges", __name__, url_prefix="/rest")


class Evaluation(msgspec.Struct, rename="camel"):
    requested_privilege: WrittenPrivilege
    organization_id: str | None = None


@blueprint.get("/organizations/<org>/privileges/me")
@requires(None)
def mine(principal: Principal) -> Response:
    return json_reply([each.as_json() for each in sorted(principal.privileges, key=str)])


@blueprint.get("/organizations/<org>/privileges")
@requires(can.VIEW_ORGANIZATION)
def everything(_principal: Principal) -> Response:
    from_templates = {each for template in TEMPLATES.values() for each in template.privileges}
    return json_reply([each.as_json() for each in sorted(from_templates.union(can.MANAGEMENT), key=str)])


@blueprint.get("/organizations/<org>/privileges/apikeys")
@requires(can.VIEW_KEYS)
def for_custom_keys(_principal: Principal) -> Response:
    return json_reply([each.as_json() for each in can.MANAGEMENT])


@blueprint.post("/privilege/evaluate")
@requires(None)
def evaluate(principal: Principal) -> Response:
    asked = convert(json_object(), Evaluation)
    check_organization(principal, asked.organization_id)
    return json_reply({"approved": principal.holds(asked.requested_privilege.read())})


@blueprint.get("/organizations/<org>/templates/apikeys/<template_id>")
@requires(can.VIEW_KEYS)
def template(_principal: Principal, template_id: str) -> Response:
    if (found := TEMPLATES.get(template_id)) is None:
        raise NotFound(f"There is no such template. The templates are {', '.join(TEMPLATES)}.")
    privileges = [each.as_json() for each in found.privileges]
    return json_reply(
        {
            "id": found.id,
            "displayName": found.name,
            "description": found.description,
            "privileges": privileges,
        }
    )


@blueprint.get("/organizations/<org>/templates/apikeys/privileges/eligibility")
@requires(can.VIEW_KEYS)
def eligibility(principal: Principal) -> Response:
    eligible = []
    for each in TEMPLATES.values():
        needed = (can.CREATE_KEYS, *(each.privileges if principal.key else ()))
        missing = [privilege.as_json() for privilege in needed if not principal.holds(privilege)]
        eligible.append({"id": each.id, "canGenerate": not missing, "missingPrivileges": missing})
    return json_reply(eligible)
