from pathlib import Path

import pytest
from ftrsim.sim import load_results
from running import ftrsim

CONFIG = "# Zürich\ndefaults: [run, {override scenario: loop4}, _self_]\noutput_dir: é\noutput: {report: false}\n"
LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(9))


def run_file(data):
    Path("mine.yaml").write_bytes(data)
    return ftrsim("run", "--config-dir", ".", "--config-name", "mine")


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_may_be_in_any_usual_encoding(encoding):
    assert run_file(CONFIG.encode(encoding)).status == 0
    assert load_results("é").summary["hours"] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 3000 + "]" * 3000, "levels of nesting"),
        ("a: &a [*a]", "an alias holds itself"),
        (LAUGHS, "values is more than the limit"),
        ("a: [1", "mine.yaml"),
    ],
    ids=["deep", "circular", "wide", "unclosed"],
)
def test_a_config_that_cannot_be_read_gets_one_message(text, message):
    outcome = run_file(text.encode())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err
