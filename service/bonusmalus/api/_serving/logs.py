"""Logs as one JSON object a line, on standard output. They never hold a request's body or query."""

import json
import logging
import sys
import time
import traceback
from contextlib import suppress
from functools import lru_cache
from typing import Any

CONFIG: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": f"{__name__}.JsonFormatter"}},
    "handlers": {"out": {"class": "logging.StreamHandler", "stream": "ext://sys.stdout", "formatter": "json"}},
    "root": {"handlers": ["out"], "level": "INFO"},
    # Its complaints quote the body.
    "loggers": {"python_multipart": {"level": "CRITICAL"}},
}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _timestamp(record.created),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        if hasattr(record, "request_id"):
            line["request_id"] = record.request_id
        if record.exc_info and (error := record.exc_info[1]):
            # Where and of what type, but not the message, which could quote the caller's data.
            line["error"] = type(error).__name__
            line["traceback"] = "".join([*traceback.format_tb(error.__traceback__), *getattr(error, "__notes__", ())])
        return json.dumps(line)


def log_request(fields: dict[str, object]) -> None:
    """Written directly: the logging module would cost a cached answer a good part of its time."""
    with suppress(OSError):
        sys.stdout.write(json.dumps({"time": _timestamp(time.time()), "level": "info", **fields}) + "\n")
        sys.stdout.flush()


def _timestamp(moment: float) -> str:
    return f"{_second(int(moment))}.{int(moment % 1 * 1000):03d}Z"


@lru_cache(maxsize=1)
def _second(moment: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(moment))
