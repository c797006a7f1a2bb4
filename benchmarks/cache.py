"""A study on worlds that an earlier one has cleared."""

import tempfile
from pathlib import Path

from commitment import compile_solver
from ftrsim.sim.cache.folder import used_bytes
from harness import command, measure, require, show

# The horizon, its hours, the replications, and how many times faster the cache must make them.
STUDIES = (("months", 744, 8, 5), ("years", 8784, 2, 10))


def cached_study() -> None:
    """`montecarlo dam.commitment=fast` on two workers, run again with another release"""
    compile_solver()
    for horizon, hours, replications, target in STUDIES:
        study = (
            "montecarlo",
            "dam.commitment=fast",
            f"horizon.hours={hours}",
            f"replications={replications}",
            "workers=2",
        )
        with tempfile.TemporaryDirectory() as folder:
            cache = f"cache_dir={folder}/cache"
            filling = measure(command, *study, cache)
            again = (*study, "auction.release=0.9")
            cached = measure(command, *again, cache, f"output_dir={folder}/cached")
            plain = measure(command, *again, f"output_dir={folder}/plain")
            differing = [
                table
                for table in Path(folder, "plain").glob("*.csv")
                if table.read_bytes() != Path(folder, "cached", table.name).read_bytes()
            ]
            stored_mb = used_bytes(f"{folder}/cache") / 1e6
        show(f"{replications} {horizon}, filling the cache", filling)
        show("again, from it", cached)
        show("again, without it", plain)
        print(f"  the cache holds {stored_mb / replications:.1f} MB a replication")
        require("tables that differ", len(differing), at_most=0)
        require(f"times faster on {horizon}", plain.seconds / cached.seconds, at_least=target)
