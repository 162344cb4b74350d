"""Collects what the package tells its user."""

from contextlib import contextmanager
from logging import WARNING, Handler

from fvpetsc.messages import log
from fvpetsc.parallel import world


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


def warnings_of(action):
    """The warnings that calling `action` gives, on all ranks."""
    said, handler = [], Handler(WARNING)
    handler.emit = lambda record: said.append(record.getMessage())
    log.addHandler(handler)
    try:
        action()
    finally:
        log.removeHandler(handler)
    return world.bcast(said)
