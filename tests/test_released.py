"""What a release has offered stays: released.txt has one line per owner, and only grows."""

import inspect
import io
import re
import tomllib
from contextlib import redirect_stdout, suppress
from importlib import import_module
from importlib.resources import files
from pathlib import Path

from ftrsim.sim.cli import main
from ftrsim.sim.commands.main import COMMANDS
from ftrsim.sim.config.composition import SCHEMAS
from ftrsim.sim.config.schema import (
    MarketConfig,
)
from ftrsim.sim.version import VERSION
from running import config_keys

RELEASED = Path(__file__).with_name("released.txt")


def offered():
    for package in ("sim", "scenarios", "markets", "agents"):
        module = import_module(f"ftrsim.{package}")
        yield f"ftrsim.{package}", module.__all__
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.isclass(value) or not issubclass(value, Exception):
                arguments = inspect.signature(value).parameters
                yield f"ftrsim.{package}.{name}", arguments
                members = (each for each in dir(value) if not each.startswith("_"))
                yield f"members of {name}", [each for each in members if each not in arguments]
    for command in COMMANDS:
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([command, "--help"])
        yield f"flags of {command}", re.findall(r"^  (--[\w-]+)", text.getvalue(), re.M)
    shared = set(config_keys(MarketConfig()))
    for command, schema in SCHEMAS.items():
        keys = config_keys(schema())
        yield f"keys of {command}", [key for key in keys if command == "run" or key not in shared]
    for group in files("ftrsim.conf").iterdir():
        yield f"group {group.name}", [path.stem for path in Path(str(group)).glob("*.yaml")]


def test_every_name_argument_flag_key_and_option_is_listed_and_every_listed_one_is_offered():
    now = {(owner, name) for owner, names in offered() for name in names}
    lines = (line.split(": ") for line in RELEASED.read_text().splitlines())
    listed = {(owner, name) for owner, names in lines for name in names.split()}
    assert listed - now == set(), "these were released, and must stay"
    assert now - listed == set(), "add these to released.txt, or make them private"


def test_studies_are_stamped_with_the_packages_version():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert project["version"] == VERSION
