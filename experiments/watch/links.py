"""Each link's misses and latency, as the page lists them."""

from statistics import median_low
from typing import Any

import numpy as np

from ...planner.network.faults import SECOND
from ...planner.numerics.arrays import finite_or_none
from ...planner.plan.records import PlantPlan
from .charts import worst
from .tails import Tail

MOST_LINKS = 160
# A link is quiet once the run is so many steps past its last packet.
QUIET_STEPS = 10


def link_table(plan: PlantPlan, misses: Tail, latencies: Tail, shown: range) -> dict[str, Any]:
    """Of too many links, the quiet ones, those that miss most, and then the slowest."""
    count = len(plan.links)
    since = misses.whole_from
    step, link, _ = misses.rows[misses.rows[:, 0] >= since].T
    recent = range(max(since, shown.start), shown.stop)
    missed = np.bincount(link, minlength=count)
    lately = np.bincount(link[(step >= recent.start) & (step < recent.stop)], minlength=count)
    share = lately / max(len(recent), 1)

    timed_from = max(latencies.whole_from, shown.start)
    sent, link, nanoseconds = latencies.rows[latencies.rows[:, 0] >= timed_from].T
    seconds = nanoseconds / SECOND
    longest = np.full(count, np.nan)
    np.fmax.at(longest, link, seconds)
    last = np.full(count, timed_from - 1)
    np.maximum.at(last, link, sent)
    delays = np.array([link.delay for link in plan.links])
    # The fast simulator sends no packets at all.
    is_quiet = (last < shown.stop - QUIET_STEPS - delays) & bool(len(latencies.rows))

    slowness = np.nan_to_num(longest)
    badness = lately + slowness / (1 + slowness) + is_quiet * len(shown)
    rows = [
        {
            "name": plan.describe(plan.links[k]),
            "missed": int(missed[k]),
            "share": float(share[k]),
            "median": median_low(seconds[link == k].tolist()) if k in link else None,
            "longest": finite_or_none(float(longest[k])),
            "is_quiet": bool(is_quiet[k]),
        }
        for k in worst(badness, MOST_LINKS)
    ]
    return {
        "total": count,
        "rows": rows,
        "missed_since": since,
        "recent_steps": len(recent),
        "timed_steps": max(shown.stop - timed_from, 0),
    }
