"""A hook of MkDocs. The site has the repository's own layout, so that a link works in both."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PATTERNS = "*.md", "docs/**/*.*", "examples/*/README.md", "examples/*/*.py", "examples/*/*.ipynb", "examples/*.sbatch"


def on_files(files, config):
    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
    for path in sorted(path for pattern in PATTERNS for path in ROOT.glob(pattern)):
        files.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, config.use_directory_urls))
    return files
