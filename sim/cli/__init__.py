"""The entry point, under the name that installed `ftrsim` scripts import."""

from ..commands.main import main

__all__ = ["main"]
