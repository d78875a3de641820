"""Logs as JSON lines on standard error, without secrets."""

import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

import msgspec

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_QUERY_STRING = re.compile(r"\?\S*")


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["requestId"] = current
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return msgspec.json.encode(line).decode()


def log_as_json() -> None:
    """Log JSON lines to standard error, unless the program that embeds Portal has set up logging itself."""
    logger = logging.getLogger("portal")
    if not logger.hasHandlers():
        handler = logging.StreamHandler(sys.stderr)
        handler.setFormatter(JsonLines())
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    logging.getLogger("werkzeug").addFilter(_without_query_strings)


def _without_query_strings(record: logging.LogRecord) -> bool:
    """Remove query strings from a record: `flask run` logs whole URLs, which can hold tokens."""
    record.msg, record.args = _QUERY_STRING.sub("", record.getMessage()), ()
    return True
