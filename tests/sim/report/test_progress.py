from queue import Queue
from types import SimpleNamespace

from ftrsim.sim.report import terminal


def test_a_piped_run_says_now_and_then_how_long_is_left(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(terminal, "time", clock)
    with terminal.progress_bar("hours", 2400) as advance:
        for day in range(1, 8):
            clock.monotonic = lambda day=day: 60 + 10 * day  # after a slow start
            advance(24)
    assert capsys.readouterr().err.splitlines() == [
        "24 of 2,400 hours; too soon to tell the time left",
        "96 of 2,400 hours; about 16 min left",
        "168 of 2,400 hours; about 16 min left",
    ]


def test_a_long_step_does_not_leave_a_log_silent(monkeypatch):
    lines = Queue()
    monkeypatch.setattr(terminal, "_SILENT_SECONDS", 0.01)
    monkeypatch.setattr(terminal, "print", lambda line, **_: lines.put(line), raising=False)
    with terminal.progress_bar("hours", 48):
        assert lines.get(timeout=60) == "0 of 48 hours; still at a long step"
