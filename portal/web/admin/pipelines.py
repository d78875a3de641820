"""Query pipelines and their rules."""

from collections.abc import Callable

from flask import Blueprint, render_template, url_for
from flask.typing import ResponseReturnValue
from msgspec.structs import replace

from portal.errors import Conflict
from portal.search.pipelines.model import DEFAULT_NAME, Pipeline, Rule
from portal.web.admin import pipeline_forms as forms
from portal.web.admin.forms import confirmation, done, errors_shown_on, is_confirmed, typed
from portal.web.admin.guard import administrator, own_org
from portal.web.admin.listing import listing_of
from portal.web.context import current_portal

blueprint = Blueprint("pipelines", __name__, url_prefix="/pipelines")


@blueprint.get("")
def index() -> str:
    listing = listing_of(current_portal().pipelines.all(own_org()).items(), lambda row: row[1].name)
    return render_template("admin/pipelines.html", listing=listing, default_name=DEFAULT_NAME)


@blueprint.get("/new")
def new(error: str | None = None) -> str:
    return render_template("admin/pipeline_form.html", pipeline=Pipeline(""), error=error)


@blueprint.post("/new")
@errors_shown_on(new)
def create() -> ResponseReturnValue:
    pipeline = Pipeline(forms.read_name(), forms.read_condition())
    return done(f"Created {pipeline.name}.", _url(current_portal().pipelines.add(administrator(), pipeline)))


@blueprint.get("/<pipeline_id>")
def show(pipeline_id: str, error: str | None = None) -> str:
    pipeline = _pipeline(pipeline_id)
    return render_template(
        "admin/pipeline.html",
        pipeline_id=pipeline_id,
        pipeline=pipeline,
        rules=[(forms.fingerprint(rule), forms.kind_of(rule), rule) for rule in pipeline.rules],
        kinds=forms.KINDS,
        error=error,
    )


@blueprint.post("/<pipeline_id>")
@errors_shown_on(show)
def edit(pipeline_id: str) -> ResponseReturnValue:
    name, condition = forms.read_name(), forms.read_condition()
    current_portal().pipelines.change(
        administrator(), pipeline_id, lambda pipeline: replace(pipeline, name=name, condition=condition)
    )
    return done(f"Saved {name}.", _url(pipeline_id))


@blueprint.post("/<pipeline_id>/delete")
def delete(pipeline_id: str) -> ResponseReturnValue:
    name = _pipeline(pipeline_id).name
    if not is_confirmed():
        consequence = (
            "Its rules, filters included, stop applying at once. Tokens that name it get the default "
            "pipeline's rules. You cannot undo this."
        )
        return confirmation("Delete", name, consequence, _url(pipeline_id))
    current_portal().pipelines.remove(administrator(), pipeline_id)
    return done(f"Deleted {name}.", url_for(".index"))


@blueprint.get("/<pipeline_id>/rules/<kind>")
def rule_form(pipeline_id: str, kind: str, error: str | None = None) -> str:
    pipeline, rule = _pipeline(pipeline_id), None
    if typed("rule") and not error:
        rule = pipeline.rules[_position(pipeline.rules)]
    return render_template(
        "admin/pipeline_rule.html",
        pipeline_id=pipeline_id,
        pipeline=pipeline,
        kind=forms.kind_named(kind),
        rule=rule,
        fingerprint=typed("rule"),
        error=error,
    )


@blueprint.post("/<pipeline_id>/rules/<kind>")
@errors_shown_on(rule_form)
def save_rule(pipeline_id: str, kind: str) -> ResponseReturnValue:
    rule = forms.read_rule(forms.kind_named(kind))
    if typed("rule"):
        _change_rules(pipeline_id, lambda rules: _swapped(rules, rule))
    else:
        _change_rules(pipeline_id, lambda rules: (*rules, rule))
    return done("Saved the rule. It applies from the next search.", _url(pipeline_id))


@blueprint.post("/<pipeline_id>/remove-rule")
def remove_rule(pipeline_id: str) -> ResponseReturnValue:
    pipeline = _pipeline(pipeline_id)
    kind = forms.kind_of(pipeline.rules[_position(pipeline.rules)])
    if not is_confirmed():
        subject = f"this {kind.label.lower()} rule from {pipeline.name}"
        return confirmation("Remove", subject, "It stops applying from the next search.", _url(pipeline_id))
    _change_rules(pipeline_id, _swapped)
    return done("Removed the rule.", _url(pipeline_id))


def _change_rules(pipeline_id: str, change: Callable[[tuple[Rule, ...]], tuple[Rule, ...]]) -> None:
    current_portal().pipelines.change(
        administrator(), pipeline_id, lambda pipeline: replace(pipeline, rules=change(pipeline.rules))
    )


def _swapped(rules: tuple[Rule, ...], *successors: Rule) -> tuple[Rule, ...]:
    position = _position(rules)
    return (*rules[:position], *successors, *rules[position + 1 :])


def _position(rules: tuple[Rule, ...]) -> int:
    for position, rule in enumerate(rules):
        if forms.fingerprint(rule) == typed("rule"):
            return position
    raise Conflict("This rule has been changed or removed meanwhile. Open the pipeline to see its rules.")


def _pipeline(pipeline_id: str) -> Pipeline:
    return current_portal().pipelines.get(own_org(), pipeline_id)


def _url(pipeline_id: str) -> str:
    return url_for(".show", pipeline_id=pipeline_id)
