from types import SimpleNamespace

from ftrsim.sim.report import terminal


def test_a_piped_run_says_now_and_then_how_long_is_left(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(terminal, "time", clock)
    with terminal.progress_bar("hours", 2400) as advance:
        for day in range(1, 8):
            clock.monotonic = lambda day=day: 10 * day
            advance(24)
    assert capsys.readouterr().err.splitlines() == [
        "72 of 2,400 hours; about 17 min left",
        "144 of 2,400 hours; about 16 min left",
    ]
