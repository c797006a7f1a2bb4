"""What there is, and what it means, without the source."""

import inspect
import re
from importlib import import_module

import pytest
from ftrsim.scenarios import load_case
from ftrsim.sim import Results, list_names, load_results, run
from ftrsim.sim.config.composition import SCHEMAS, compose
from ftrsim.sim.config.reference import keys_by_section, meanings
from running import QUIET, config_keys, ftrsim, write


@pytest.mark.parametrize("command", SCHEMAS)
def test_every_key_has_a_meaning_and_its_stated_default(command):
    keys = [key for section in keys_by_section(command).values() for key in section]
    assert {key.name for key in keys} == set(config_keys(SCHEMAS[command]()))
    stated = [f"{key.name}={key.default}" for key in keys if key.default != "by its group"]
    same = ["output_dir=out"]
    assert compose(command, [*stated, *same]).config == compose(command, same).config


def test_the_help_shows_them_and_none_that_is_gone():
    assert re.search(r"auction.step_mw=0 \[MW\] +Round", ftrsim("run", "--help").out)
    assert set(meanings()) == {key for kind in SCHEMAS.values() for key in config_keys(kind())}


def test_every_name_that_is_listed_can_be_used():
    assert "realistic" in ftrsim("list").out
    cases = list_names()["cases"].query("library == 'ftrsim' and case != 'texas2000'")["case"]
    assert all(len(load_case(name).network.buses) for name in cases)
    write("hubs.csv", "hub,bus\nwest,1\nwest,2\n")
    assert "zone 1" in ftrsim("list", "loop4", "--hubs", "hubs.csv", "--out", "names").out
    names = load_results("names")
    assert names["points"]["point"].tolist() == ["1", "2", "3", "4", "west", "zone 1"]
    assert names["branches"].iloc[2].tolist() == ["3", "4", "3", 200, True]


@pytest.mark.slow
def test_results_cases_and_views_are_short_in_a_notebook():
    write(
        "shows.py",
        "class Shows:\n    def bid(self, view):\n        open('view', 'w', encoding='utf-8').write(repr(view))\n",
    )
    results = run(
        [
            "horizon.hours=24",
            "agents=none",
            "calendar=single",
            "agents.a._target_=shows.Shows",
            *QUIET,
        ]
    )
    case = load_case("rts_gmlc")
    for thing in (results, case, case.network, case.offers, case.network.branches):
        assert len(repr(thing)) < 800
        assert len(thing._repr_html_()) < 2000
    with open("view", encoding="utf-8") as file:
        assert len(file.read()) < 1200
    assert "73 buses" in repr(case)
    assert "prices (1,752)" in repr(results)
    assert "<i>" not in Results({"case": "<i>"}, {})._repr_html_()


def test_every_public_name_has_a_docstring_of_its_own():
    for package in ("sim", "scenarios", "markets", "agents"):
        module = import_module(f"ftrsim.{package}")
        for name in module.__all__:
            text = inspect.cleandoc(getattr(module, name).__doc__ or "")
            assert text[:1].isupper(), name
            assert not text.startswith(f"{name}("), name


def test_a_folder_of_results_may_be_named_after_its_case():
    for _ in range(2):
        assert ftrsim("dam", "pjm5", "--out", "pjm5", "--no-report").status == 0
