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
from ftrsim.sim.config.schema import CompareConfig, EnvConfig, MonteCarloConfig, RunConfig
from ftrsim.sim.version import VERSION
from running import config_keys


def offered():
    for package in ("sim", "scenarios", "markets", "agents"):
        module = import_module(f"ftrsim.{package}")
        yield f"ftrsim.{package}", module.__all__
        for name in module.__all__:
            with suppress(ValueError):  # exceptions have no signature
                yield (
                    f"ftrsim.{package}.{name}",
                    inspect.signature(getattr(module, name)).parameters,
                )
    for command in COMMANDS:
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([command, "--help"])
        yield f"flags of {command}", re.findall(r"^  (--[\w-]+)", text.getvalue(), re.M)
    for command, schema in (
        ("run", RunConfig),
        ("montecarlo", MonteCarloConfig),
        ("compare", CompareConfig),
        ("env", EnvConfig),
    ):
        yield f"keys of {command}", list(config_keys(schema()))
    for group in files("ftrsim.conf").iterdir():
        yield f"group {group.name}", [path.stem for path in Path(str(group)).glob("*.yaml")]


def test_every_released_name_argument_flag_key_and_option_is_still_offered():
    now = dict(offered())
    lines = Path(__file__).with_name("released.txt").read_text().splitlines()
    for owner, names in (line.split(": ") for line in lines):
        assert set(names.split()) <= set(now[owner]), owner


def test_studies_are_stamped_with_the_packages_version():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert project["version"] == VERSION
