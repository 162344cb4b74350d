"""Starts the command line as a user does."""

import subprocess
import sys

from tests.support.ranks import ENVIRONMENT, launcher


def python(*words, ranks=1, cwd=None, timeout=600):
    command = [*(launcher(ranks) if ranks > 1 else []), sys.executable, *map(str, words)]
    return subprocess.run(
        command,
        env=ENVIRONMENT,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def fvpetsc(*words, **settings):
    return python("-m", "fvpetsc", *words, **settings)


def only_error(result, exit_code=2):
    """The one message with which a command failed."""
    errors = [line for line in result.stderr.splitlines() if line.startswith("error: ")]
    assert result.returncode == exit_code, result.stderr
    assert "Traceback" not in result.stderr
    assert len(errors) == 1, result.stderr
    return errors[0]
