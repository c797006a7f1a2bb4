"""A TCSC's control as participants foresee it, and a TCSC that is run for a holder."""

import pytest
from ftrsim.markets import InputError
from ftrsim.sim import run
from running import QUIET, matpower_text, write

# Branch 3 carries 2 / (2 + x) of what bus 1 sends and 1 / (2 + x) of bus 2's, x being its setting.
# So its 80 MW let 80 (2 + x) - 150 MW come from bus 1, and from x = 1.75 on it would be free. Bus 3
# pays $50 at any setting below that.
TRIANGLE = matpower_text(
    [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (1, 3, 0.1, 80)], [0, 0, 150], [(1, 500, 10), (2, 500, 30)]
)
# At 105 MW it is free from x = 6/7 on, and so at its nominal setting.
ROOMY = TRIANGLE.replace("0.1 0 80", "0.1 0 105")
WATCHER = """
seen = []


class Watcher:
    def bid(self, view):
        seen.append(view)
        return []
"""


def market(*overrides, case=ROOMY, folder="out"):
    plain = "dam=dc events=scripted agents=none calendar=single output.worst_case=false"
    tcsc = "events.tcsc.branches=[3] events.tcsc.every_hours=24 horizon.hours=240"
    given = f"scenario.case={write('case.m', case)}", f"output_dir={folder}"
    return run([*plain.split(), *tcsc.split(), *given, *QUIET, *overrides])


def first_view(module, *overrides, **more):
    write(f"{module}.py", WATCHER)
    found = market(f"+agents.w._target_={module}.Watcher", *overrides, folder=module, **more)
    return found, __import__(module).seen[0]


def spread(prices):
    return prices.congestion[:, 2] - prices.congestion[:, 0]


@pytest.mark.parametrize("model", ["simple", "full"])
def test_only_the_full_model_and_its_warm_up_know_a_schedule(model):
    schedule = "events.tcsc.control=schedule", "events.tcsc.schedule=[1,0.5]"
    _, view = first_view(f"scheduled_{model}", *schedule, f"forward.model={model}")
    for prices in (view.run_forward(), view.history):
        is_low = (prices.times - prices.times.min().floor("D")).days % 2 == 1
        assert spread(prices) == pytest.approx(40 * is_low * (model == "full"))


def test_the_full_model_relieves_congestion_on_the_days_that_the_true_control_does():
    tight = TRIANGLE.replace("0.1 0 80", "0.1 0 90")  # free from x = 4/3 on: after four steps
    found, view = first_view("relieved", "forward.model=full", case=tight)
    assert (found["hours"]["congestion_rent"] > 0).sum() == 4 * 24
    forward = view.run_forward()
    assert spread(forward) == pytest.approx(40 * (forward.times.day <= 4))


def held_by_two(holder, *more):
    write("held.csv", "id,holder,source,sink,mw\n1,long,1,3,10\n2,short,3,1,10\n")
    control = "events.tcsc.control=holder", f"events.tcsc.holder={holder}"
    return market("scenario.held=held.csv", *control, *more, folder=holder)


def test_a_holder_makes_the_congestion_that_pays_it_and_the_cache_does_not_hide_that():
    short, long = (held_by_two(holder, "cache_dir=cache") for holder in ("short", "long"))
    assert short.summary["congestion_rent"] == 0
    assert short["events"].empty
    # Two steps take it to 0.8, where it stays: 6 MW then come from bus 2, at $20 more.
    assert long["events"]["value"].tolist() == [0.9, *[0.8] * 8]
    paid = long["holders"].set_index("holder")["target_payments"]
    assert paid["long"] == pytest.approx(8 * 24 * 10 * 40)
    dearer = long.summary["production_cost"] - short.summary["production_cost"]
    assert dearer == pytest.approx(8 * 24 * 20 * (300 - 105 * 2.8))


def test_the_holder_must_be_named_and_known():
    with pytest.raises(InputError, match="'lnog' is not a holder of rights; the holders are long"):
        held_by_two("lnog")
    with pytest.raises(InputError, match=r"needs events\.tcsc\.holder"):
        market("events.tcsc.control=holder")
