"""Random small markets on a ring of five buses."""

BUSES = 5
STORMS = [
    "events.forced.branch_up_hours=150",
    "events.forced.generator_up_hours=200",
    "events.derates.per_year=300",
    "events.planned.branches_per_year=60",
    "events.tcsc.every_hours=12",
]


def random_case(rng):
    """A ring with two chords, cheap units at one end and dear ones at every bus."""
    ends = [(k + 1, (k + 1) % BUSES + 1) for k in range(BUSES)] + [(1, 3), (2, 4)]
    tables = {
        "bus": [
            (
                k + 1,
                3 if k == 0 else 2,
                rng.uniform(20, 90),
                0,
                0,
                0,
                1 + k % 2,
                1,
                0,
                230,
                1,
                1.1,
                0.9,
            )
            for k in range(BUSES)
        ],
        "gen": [(k + 1, 0, 0, 300, -300, 1, 100, 1, 400, 0) for k in range(BUSES)],
        "branch": [
            (
                a,
                b,
                rng.uniform(0.003, 0.02),
                rng.uniform(0.05, 0.2),
                0,
                rng.uniform(30, 70),
                0,
                0,
                0,
                0,
                1,
                -360,
                360,
            )
            for a, b in ends
        ],
        "gencost": [(2, 0, 0, 2, 10 * k + rng.uniform(1, 9), 0) for k in range(BUSES)],
    }
    return "function mpc = ring\nmpc.version = '2';\nmpc.baseMVA = 100;\n" + "".join(
        f"mpc.{name} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        for name, rows in tables.items()
    )
