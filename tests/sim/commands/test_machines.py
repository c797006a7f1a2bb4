"""Ctrl-C, other consoles and other Pythons."""

import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ftrsim.sim.commands.main import COMMANDS, main
from running import FTRSIM, QUIET, ftrsim, wait_until, write

# Sends Ctrl-C a moment after a solver's own code has been entered, so that it arrives inside.
INTERRUPT_INSIDE = """
import signal, sys
import {module} as module
from ftrsim.sim.cli import main

usual = module.{owner}.{method}
def solve(self, *arguments, **keywords):
    if {is_due} and not signal.getitimer(signal.ITIMER_REAL)[0]:
        signal.signal(signal.SIGALRM, signal.getsignal(signal.SIGINT))
        signal.setitimer(signal.ITIMER_REAL, 0.002, 1000)
    return usual(self, *arguments, **keywords)
module.{owner}.{method} = solve
sys.exit(main(sys.argv[1:]))
"""
IPOPT = {"module": "casadi", "owner": "Function", "method": "call", "is_due": "self.name() == '{}'"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "overrides"),
    [
        ("cold", "dam=ac agents=none"),
        ("warm", "dam=ac agents=none"),
        ("cold", "auction=ac calendar=single"),
    ],
)
def test_ctrl_c_inside_ipopt_ends_the_run(solver, overrides):
    script = INTERRUPT_INSIDE.format(**IPOPT).format(solver)
    arguments = ["run", *overrides.split(), "horizon.hours=4", "output_dir=out", *QUIET]
    ended = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert (ended.returncode, ended.stdout, ended.stderr.count("\n")) == (130, "", 1)
    assert not Path("out").exists()


def test_ctrl_c_that_a_strategy_swallows_still_ends_the_run():
    write(
        "deaf.py",
        "import signal\nclass Deaf:\n    def bid(self, view):\n        try:\n            signal.raise_signal(signal.SIGINT)\n        except BaseException:\n            pass\n",
    )
    assert (
        ftrsim("run", "scenario=loop4", "+agents.d._target_=deaf.Deaf", "output_dir=out").status
        == 130
    )
    assert not Path("out").exists()


@pytest.mark.slow
def test_ctrl_c_at_a_terminal_ends_a_study_and_spoils_no_replication():
    study = [
        "montecarlo",
        "scenario=pjm5",
        "horizon.hours=100",
        "replications=1000",
        "workers=1",
        "output_dir=out",
    ]
    with subprocess.Popen(
        [FTRSIM, *study], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        wait_until(lambda: list(Path("out").glob("replications/0*.json")), process)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[1]
    assert (process.returncode, said.count("\n")) == (130, 1)
    for path in Path("out").glob("replications/0*.json"):
        assert '"fallback_hours": 0' in path.read_text()


@pytest.mark.slow
@pytest.mark.parametrize("code_page", ["cp1252", "ascii"])
def test_a_console_with_few_characters_shows_every_result(code_page):
    write(
        "loser.py",
        "from ftrsim.agents import Bid\nclass Loser:\n    def bid(self, view):\n        return [Bid('2', '1', 10, 50)]\n",
    )
    others = ["strategies=controls", "~strategies.spread_speculator", "~strategies.random_bidder"]
    study = [
        "scenario=loop4",
        *others,
        "+strategies.loser._target_=loser.Loser",
        "replications=2",
        "workers=1",
    ]
    ended = subprocess.run(
        [FTRSIM, "compare", *study, "scenario.bids=null", "output_dir=東京", *QUIET],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": code_page},
    )
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert b"it lost $" in ended.stdout
    ftrsim("list")  # any command teaches the codecs its spellings
    assert "−$5".encode(code_page, "ftrsim") == b"-$5"
    assert rb"Results are in \u6771\u4eac" in ended.stdout


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_every_parser_passes_python_3_14s_check_of_help_strings(command, monkeypatch, capsys):
    usual = argparse._ActionsContainer.add_argument

    def add_and_check(container, *names, **settings):
        action = usual(container, *names, **settings)
        if action.help and hasattr(container, "_get_formatter"):
            try:
                if "%" in action.help:
                    container._get_formatter()._expand_help(action)
            except (ValueError, TypeError, KeyError) as error:
                raise ValueError("badly formed help string") from error
        return action

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", add_and_check)
    # Their own help builds no parser of Hydra's.
    if command in ("run", "montecarlo", "compare", "value", "backtest"):
        assert main([command, "--cfg", "job"]) == 0
        assert "output_dir" in capsys.readouterr().out
        return
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, "--help"])
    assert f"ftrsim {command}" in capsys.readouterr().out
