"""Runs the manual: each page's files, commands and code, in order, in an empty folder."""

import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import write_config_page
import write_studies
from ftrsim.sim.config.composition import SCHEMAS
from running import config_keys, ftrsim

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
PLAINER = (
    "dam.commitment=none dam.contingencies=none auction.contingencies=none calendar=single".split()
)
AS_WRITTEN = re.compile(r"scenario|experiment=|--cfg|hours=\d\d?\b|--out year")


def blocks(page):
    return write_studies.BLOCK.findall(PAGES[page].read_text(encoding="utf-8"))


def shortened(arguments):
    """Cut a year and its warm-up to a day, a study to two worlds of a plainer market, and the field to four; all else runs as written."""
    files = [Path(name).read_text() for name in arguments if name.endswith(".yaml")]
    text = " ".join([*arguments, *files])
    if is_realistic := arguments[0] != "run" and re.search(r"preset(=|: )realistic", text):
        arguments = [*arguments, *PLAINER]
    if is_realistic or re.search(r"agents(=|: )(adaptive_)?field", text):
        arguments = [*arguments, "forward.worlds=2"]
        arguments += ["agents.field.participants=4"] * ("agents=none" not in text)
    if arguments[0] in ("montecarlo", "compare", "value"):
        return [
            *arguments,
            *["auction.risk_worlds=10"] * ("risk:" in text),
            "history.warmup_days=1",
            "horizon.end=null",
            "horizon.hours=24",
            "replications=2",
            "workers=1",
        ]
    if arguments[0] == "run" and ("ac.yaml" in text or not (files or AS_WRITTEN.search(text))):
        return [*arguments, "history.warmup_days=1", "horizon.end=null", "horizon.hours=24"]
    return arguments


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(kind in ("sh", "python") for kind, _, _ in blocks(page))]
)
def test_every_command_and_code_block_runs(page):
    ran = 0
    for kind, title, body in blocks(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif kind == "python":
            exec(body, {"__name__": "__main__"})
            ran += 1
        for line in body.splitlines() if kind == "sh" else ():
            if line.startswith("ftrsim --help"):
                with pytest.raises(SystemExit, match=r"^0$"):
                    ftrsim("--help")
            elif line.startswith("ftrsim "):
                outcome = ftrsim(*shortened(shlex.split(line, comments=True)[1:]))
                assert outcome.status == 0, (line, outcome.err)
                ran += 1
    assert ran


@pytest.mark.slow
def test_the_strategy_example_is_short_and_trades_from_outside_the_checkout():
    source = next(body for _, title, body in blocks("trader.md") if title == "my_strategy.py")
    Path("my_strategy.py").write_text(source)
    overrides = [
        "+agents.momentum._target_=my_strategy.Momentum",
        "agents=none",
        "horizon.hours=168",
        "output_dir=out",
    ]
    subprocess.run(
        [Path(sys.executable).with_name("ftrsim"), "run", *overrides],
        check=True,
        capture_output=True,
    )
    assert source.count("\n") < 30
    assert "momentum" in Path("out/awards.csv").read_text()


@pytest.mark.slow
def test_the_references_name_every_config_key_and_public_name():
    config, python = (
        PAGES[page].read_text(encoding="utf-8") for page in ("config.md", "python.md")
    )
    assert config == write_config_page.page(), "run `make docs`"
    for schema in SCHEMAS.values():
        assert [key for key in config_keys(schema()) if f"`{key}`" not in config] == []
    for package in ("sim", "scenarios", "markets", "agents"):
        module = import_module(f"ftrsim.{package}")
        assert [
            name for name in module.__all__ if f"`{name}" not in python or not getattr(module, name)
        ] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")
    ):
        target = PAGES[page].parent / (path or page)
        assert target.exists()
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                for heading in re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.M)
            ]


def test_the_files_and_names_that_the_architecture_points_to_exist():
    page = PAGES["architecture.md"].read_text(encoding="utf-8")
    paths = re.findall(r"`((?:agents|conf|markets|scenarios|sim|tests)/[\w/.]*)`", page)
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for name, path in re.findall(r"`(?:\w+\.)?(\w+)` in `([\w/]+\.py)`", page):
        assert re.search(rf"\b{name}\b", (ROOT / path).read_text(encoding="utf-8")), name


@pytest.mark.parametrize("study", write_studies.STUDIES)
def test_a_studys_figures_are_from_this_version_and_the_settings_on_its_page(study):
    assert write_studies.written_stamp(study) == write_studies.stamp(study), "run `make studies`"


def test_the_readme_and_the_manual_stay_short():
    words = {name: len(path.read_text(encoding="utf-8").split()) for name, path in PAGES.items()}
    assert words["README.md"] <= 900
    assert sum(words.values()) < 29_000
