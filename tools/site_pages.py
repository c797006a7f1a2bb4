"""A MkDocs hook for the two pages that docs/ lacks: the README, and the docstrings."""

from importlib import import_module
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

PACKAGES = ("ftrsim.sim", "ftrsim.agents", "ftrsim.scenarios", "ftrsim.markets")


def _docstrings() -> str:
    parts = ["# Signatures and docstrings"]
    for package in PACKAGES:
        parts.append(f"## `{package}`")
        parts += [f"::: {package}.{name}" for name in import_module(package).__all__]
    return "\n\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "api.md", content=_docstrings()))
    return files
