"""Collects what the package tells its user."""

from contextlib import contextmanager
from logging import Handler

from fvpetsc.messages import log


@contextmanager
def messages():
    """A list of the notes and warnings given in the block."""
    said, handler = [], Handler()
    handler.emit = lambda record: said.append(record.getMessage())
    log.addHandler(handler)
    try:
        yield said
    finally:
        log.removeHandler(handler)
