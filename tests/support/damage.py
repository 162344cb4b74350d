"""Damages files as failed copies and careless edits do."""

import os
import random
import re
import warnings

from fvpetsc.errors import InputError

ROUNDS = int(os.environ.get("FVPETSC_DAMAGE_ROUNDS", 60))
_WORDS = [
    b"",
    b"0",
    b"-1",
    b"7",
    b"1e308",
    b"-1e308",
    b"nan",
    b"inf",
    b"1.5",
    b"99999999999",
    b"9" * 5000,
    b"x",
    b'"',
    b"\xff",
]


def damaged(data, choose):
    at, lines = choose.randrange(len(data)), data.split(b"\n")
    line = choose.randrange(len(lines))
    match choose.randrange(6):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + choose.randbytes(1) + data[at + 1 :]
        case 2:
            return b"\n".join(lines[:line] + lines[line + 1 :])
        case 3:
            return b"\n".join(lines[: line + 1] + lines[line:])
    word = choose.choice(list(re.finditer(rb"[-\d.]+", data)))
    return data[: word.start()] + choose.choice(_WORDS) + data[word.end() :]


def survives_damage(path, read):
    """Each damaged form of the file is read, or is refused with the name of its folder. Many must be refused."""
    whole, refused = path.read_bytes(), 0
    for seed in range(ROUNDS):
        path.write_bytes(damaged(whole, random.Random(seed)))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                read()
        except InputError as error:
            assert str(path.parent) in str(error), f"seed {seed}"
            refused += 1
    path.write_bytes(whole)
    assert refused > ROUNDS / 10
