"""What people search for."""

from flask import Blueprint, render_template

from portal.common.validation import printable
from portal.errors import InvalidInput
from portal.web.admin.forms import typed
from portal.web.admin.guard import own_org
from portal.web.context import current_portal

blueprint = Blueprint("analytics", __name__, url_prefix="/analytics")

_PERIODS = ("7", "30", "90", "365")


@blueprint.get("")
def index() -> str:
    portal, days, hub = current_portal(), typed("days") or "30", printable(typed("hub"))
    if days not in _PERIODS:
        raise InvalidInput(f"There is no such period. Choose one of {', '.join(_PERIODS)} days.")
    report = portal.reports.report(own_org(), int(days), hub)
    return render_template(
        "admin/analytics.html",
        report=report,
        days=days,
        periods=[(each, f"{each} days") for each in _PERIODS],
        hub=hub,
        hubs={"": "All hubs"} | {name: name for name in (*dict(report.hubs), hub) if name},
        axis_top=_axis_top(max(day.searches for day in report.days)),
        is_recording=portal.settings.analytics,
        retention_days=portal.settings.analytics_retention_days,
    )


def _axis_top(highest: int) -> int:
    """Return a round, even number that is at least `highest`."""
    magnitude: int = 10 ** (len(str(highest)) - 1)
    return next(
        top for step in (1, 2, 3, 4, 6, 8, 10) if (top := step * magnitude) >= highest and top % 2 == 0
    )
