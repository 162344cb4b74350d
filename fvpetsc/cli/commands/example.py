"""List the examples, or copy one to work on."""

import shutil
from argparse import ArgumentParser, Namespace
from pathlib import Path

import fvpetsc
from fvpetsc.errors import InputError, suggest

_LEFT_BEHIND = shutil.ignore_patterns("__pycache__", "out", "out-*")


def examples() -> dict[str, Path]:
    """The folders with a README, whose first line is their title. A wheel has them inside the package."""
    package = Path(fvpetsc.__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    return {path.parent.name.replace("_", "-"): path.parent for path in sorted(folder.glob("*/README.md"))}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME")
    parser.add_argument("directory", nargs="?", type=Path, metavar="DIR", help="where it goes (default: NAME)")


def execute(arguments: Namespace) -> None:
    known = examples()
    if arguments.name is None:
        for name, folder in known.items():
            title = (folder / "README.md").read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
            print(f"{name:{max(map(len, known))}}  {title}")
        return
    name = arguments.name.replace("_", "-")
    if name not in known:
        raise InputError(f"there is no example '{name}'; {suggest(name, known)}")
    directory = arguments.directory or Path(name)
    for path in known[name].iterdir():
        if (directory / path.name).exists() and not _LEFT_BEHIND("", [path.name]):
            raise InputError(f"{directory / path.name} exists already; name another directory")
    try:
        # Not copy2: the copies must be writable even if the installation is not.
        shutil.copytree(known[name], directory, ignore=_LEFT_BEHIND, copy_function=shutil.copyfile, dirs_exist_ok=True)
        directory.chmod(directory.stat().st_mode | 0o200)
    except OSError as error:
        raise InputError(f"{directory} cannot be written: {error.strerror or error}") from None
    print(f"Copied {name} to {directory}; its README.md says how to run it")
