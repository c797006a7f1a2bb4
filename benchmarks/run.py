"""Run the benchmarks: all of them, or those named. Exits with status 1 if a target is missed."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for every contender


def main(names: list[str]) -> int:
    import ac_hour
    import auctions
    import backtest
    import cache
    import clearing
    import commitment
    import fairness
    import farming
    import field
    import full_grid
    import harness
    import large_grid
    import notices
    import portfolio
    import presets
    import public_cases
    import real_prices
    import real_time
    import scaling
    import valuation

    every = [
        clearing.year,
        clearing.default_run,
        clearing.secure_month,
        clearing.texas_week,
        commitment.commit_rts,
        commitment.commit_large,
        commitment.committed_week,
        commitment.committed_year,
        real_time.real_time_year,
        field.realistic_year,
        large_grid.texas_fortnight,
        large_grid.texas_day,
        large_grid.texas_field,
        presets.search_noise,
        field.participants,
        farming.farming,
        notices.announced_outages,
        ac_hour.ac_hour,
        auctions.auctions,
        auctions.auction_months,
        full_grid.full_grid,
        cache.cached_study,
        valuation.candidates,
        valuation.risk_limit,
        fairness.fairness,
        portfolio.portfolio,
        real_prices.real_prices,
        real_prices.daily_files,
        backtest.backtest,
        scaling.hours,
        scaling.rights,
        scaling.replications,
        clearing.year_as_one_lp,
        public_cases.pglib,
        public_cases.read_cases,
    ]
    known = {benchmark.__name__: benchmark for benchmark in every}
    if set(names) - set(known):
        sys.exit(f"choose from {', '.join(known)}")
    for name in names or known:
        print(f"\n{name}: {known[name].__doc__}", flush=True)
        known[name]()
    print("\nMissed: " + "; ".join(harness.misses) if harness.misses else "\nEvery target was met.")
    return int(bool(harness.misses))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
