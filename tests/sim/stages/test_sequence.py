import pytest
from ftrsim.sim import run
from ftrsim.sim.engine.replication import StageKind
from ftrsim.sim.engine.stage import Findings, Stage
from ftrsim.sim.stages.sequence import PERIOD
from running import TWO_CIRCUITS, small_market


def add_stage(monkeypatch, figure="levy", files=("levies.parquet",)):
    class Levy(Stage):
        def __init__(self, run):
            self.times = run.setup.timeline.utc

        def act(self, period):
            self.dollars = period.settlement.prices.rent / 10

        def record(self, period, output):
            output.add_figures(levy=self.dollars)
            output.add_rows("levies", time=self.times[period.hours.span], levy=self.dollars)

        def sum_up(self, sums):
            return Findings({figure: sums["levy"]})

    stages = (*PERIOD, StageKind("levy", Levy, lambda _: files))
    for module in ("stages.sequence", "simulator"):
        monkeypatch.setattr(f"ftrsim.sim.{module}.PERIOD", stages)


def test_a_new_stages_table_and_figure_are_stored(monkeypatch):
    add_stage(monkeypatch)
    found = run(small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,50,5\n"))
    assert found.summary["levy"] == pytest.approx(found.summary["congestion_rent"] / 10)
    assert found["levies"]["levy"].sum() == pytest.approx(found.summary["levy"])
    assert found.summary["levy"] > 0


@pytest.mark.parametrize(
    ("mistake", "named"), [({"figure": "shortfall"}, "shortfall"), ({"files": ()}, "levies")]
)
def test_a_name_that_is_taken_or_not_declared_is_named(monkeypatch, mistake, named):
    add_stage(monkeypatch, **mistake)
    with pytest.raises(AssertionError, match=named):
        run(small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,50,5\n"))
