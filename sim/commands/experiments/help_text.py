"""The help of the commands that take overrides."""

import shutil
import textwrap

from ...config.reference import Key, groups, keys_by_section
from ..main import COMMANDS

_OF_A_SIMULATION = ("run", "montecarlo", "compare", "value")
_ONLY_FOR = {"experiment": ("run",), "strategies": ("compare", "backtest")}
_KEY_WIDTH = 46
_USAGE = """\
usage: ftrsim {command} [FILE.yaml] [GROUP=OPTION ...] [KEY=VALUE ...] [--out DIR] [-m]

{purpose}.

  FILE.yaml         the settings that differ from the defaults; the command line overrides it
  --out DIR         the folder for the results; any that it holds move to DIR/earlier
  --no-report       write no report.html
  -m                sweep over values separated by commas, and sum the sweep up
  --cfg job         print the whole config, and run nothing
  --config-dir DIR  add a folder of your own options, as DIR/GROUP/OPTION.yaml
"""
_FILE = """
A file holds groups and keys alike. Its paths are from the working folder:
  preset: realistic
  horizon: {start: 2020-07-01, end: 2020-07-31}
  auction.release: 0.9
"""
_EXAMPLES = {
    "run": """\
  ftrsim run                                     a quick year on RTS-GMLC
  ftrsim run preset=realistic horizon.hours=168  commitment, N-1 and a field of bidders
  ftrsim run horizon.start=2020-07-01 horizon.end=2020-07-31 --out outputs/july
  ftrsim run horizon.hours=168 "events.script=[{kind:outage,branch:C6,start:24,hours:48}]"
  ftrsim run horizon.hours=168 "agents.generator_hedger.fuels=[wind,solar]"
  ftrsim run -m horizon.hours=168 auction.release=0.8,1.0 --out outputs/sweep
""",
    "montecarlo": """\
  ftrsim montecarlo horizon.hours=744 replications=20 --out outputs/risk
  ftrsim montecarlo preset=realistic horizon.hours=744 "releases=[0.8,0.9,1.0]" --out outputs/sell
  ftrsim montecarlo -m settlement.funding=pro_rata,derate horizon.hours=744 --out outputs/rules
  ftrsim montecarlo month.yaml "releases=[0.95]" designs.safe.risk=0.1 awards=fixed --out designs
The same command again resumes a study. `ftrsim diff` pairs two studies' worlds.
Study a release with preset=realistic: capacity that nobody buys makes any release look safe.
""",
    "compare": """\
  ftrsim compare horizon.hours=744 replications=4 --out outputs/contest
  ftrsim compare agents=field strategies=controls strategies.mine._target_=mine.Mine --out mine

Each strategy plays alone against the agents, and then head to head: the strategies meet only each
other, without the agents.
Yours is a class in the working folder, here in mine.py. help(ftrsim.agents.MarketView) lists what
it sees:
  from ftrsim.agents import Bid

  class Mine:
      def bid(self, view):
          price = view.history.congestion.mean(axis=0)  # $/MWh by pricing point
          low, high = price.argmin(), price.argmax()
          names = view.network.points
          if low != high:
              yield Bid(names[low], names[high], mw=20, price=0.8 * (price[high] - price[low]))
""",
    "value": """\
  ftrsim value scenario.held=book.csv horizon.start=2020-11-01 horizon.end=2020-11-30 --out book
  ftrsim value desk.yaml scenario.outages=outages.csv candidates=paths.csv --out desk
  ftrsim value desk.yaml recorded.auctions=crr bidding.budget=500000 bidding.max_cvar=200000

The book is a table: id, source, sink, mw, price. Candidates need only id, source and sink.
agents=none settlement=load_weighted values them at a real market's prices, with nobody else there.
The same command again resumes the study. A new budget, limit or mark clears no world again.
""",
    "backtest": """\
  ftrsim backtest recorded.auctions=outputs/july                      on a run's folder
  ftrsim backtest recorded.auctions=crr recorded.prices=dam --out ercot
  ftrsim backtest "recorded.auctions=[2024,2025]" recorded.prices=dam recorded.calendar=dates.csv
  ftrsim backtest market.yaml strategies=none strategies.mine._target_=mine.Mine
  ftrsim backtest market.yaml strategies=none scenario.bids=bids.csv

It reads the auction prices of ERCOT, CAISO, PJM, MISO and NYISO, or a table: auction, point,
hour_class, start, end, price. A strategy is a class as in `ftrsim compare --help`. It sees the
prices from before the day that bids close. A bid at or above a path's price wins at that price.
""",
}


def _entry(head: str, text: str, width: int) -> str:
    head = f"  {head}  ".ljust(_KEY_WIDTH)
    return textwrap.fill(text, width, initial_indent=head, subsequent_indent=" " * _KEY_WIDTH)


def _meaning(key: Key) -> str:
    return f"{key.meaning} ({' | '.join(key.choices)})" if key.choices else key.meaning


def help_text(command: str) -> str:
    width = max(shutil.get_terminal_size((160, 0)).columns, 80)
    lines = [
        _USAGE.format(command=command, purpose=COMMANDS[command].capitalize()),
        "Examples:\n" + _EXAMPLES[command] + _FILE * (command in _OF_A_SIMULATION),
        "Groups, each with its default option first:",
    ]
    for group, options, meaning in groups(command):
        if command in _ONLY_FOR.get(group, _OF_A_SIMULATION):
            lines.append(_entry(f"{group}=", f"{' | '.join(options)}. {meaning}", width))
    lines.append("\nKeys, as KEY=DEFAULT [unit]. A share is a fraction, such as 0.9.")
    for section, keys in keys_by_section(command).items():
        lines.append(f"\n{section}:")
        for key in keys:
            head = f"{key.name}={key.default}" + (f" [{key.unit}]" if key.unit else "")
            lines.append(_entry(head, _meaning(key), width))
    return "\n".join(lines)
