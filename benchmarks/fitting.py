"""The held-out error and the time of `fit`, beside the subspace methods of SIPPY and nfoursid.

Each argument is LOG:INPUTS:OUTPUTS or LOG:INPUTS:OUTPUTS:LOADS. Every method is fitted to the first
70% of the same evenly spaced data, and simulates the rest. A peer gets its best order, by that very
error, and its time is that of trying all orders.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from sippy_unipi import system_identification

from zetanet.identification.fitting import fit_plant
from zetanet.identification.log import Log, read_log

EXAMPLES = Path(__file__).parents[1] / "examples"
COLUMN = f"{EXAMPLES / 'column.csv'}:reflux,steam:top,bottom"
ROOMS = "living", "bed", "office"
HOUSE = ":".join(
    [
        str(EXAMPLES / "house" / "log.csv"),
        *(",".join(f"{room}_{kind}" for room in ROOMS) for kind in ("valve", "temp")),
        "outdoor,sun",
    ]
)
ORDERS, ROWS = range(1, 13), 15

Matrices = tuple[np.ndarray, ...]
Peer = Callable[[np.ndarray, np.ndarray], Iterator[Matrices]]


def sippy(u: np.ndarray, y: np.ndarray) -> Iterator[Matrices]:
    for method in ("N4SID", "MOESP", "CVA"):
        for order in ORDERS:
            with suppress(np.linalg.LinAlgError, ValueError):
                found = system_identification(y.T, u.T, method, SS_fixed_order=order, SS_f=ROWS)
                yield found.A, found.B, found.C, found.D


def nfoursid(u: np.ndarray, y: np.ndarray) -> Iterator[Matrices]:
    frame = pd.DataFrame(np.hstack([u, y])).rename(columns=str)
    inputs, outputs = list(frame)[: u.shape[1]], list(frame)[u.shape[1] :]
    method = NFourSID(frame, outputs, inputs, num_block_rows=min(ROWS, len(u) // 20))
    method.subspace_identification()
    for order in ORDERS:
        with suppress(np.linalg.LinAlgError, ValueError):
            found = method.system_identification(rank=order)[0]
            yield found.a, found.b, found.c, found.d


def peer_errors(peer: Peer, log: Log, split: int) -> np.ndarray:
    """Each output's, at the order with the least sum. Gaps are filled, as peers take none."""
    filled = pd.DataFrame(log.measured).interpolate(limit_direction="both").to_numpy()
    u, y = (rows - rows[:split].mean(axis=0) for rows in (log.sources, filled))
    found = []
    for A, B, C, D in peer(u[:split], y[:split]):
        x, simulated = np.zeros(len(A)), []
        for row in u:
            simulated.append(C @ x + D @ row)
            x = A @ x + B @ row
        errors = np.where(np.isnan(log.measured), np.nan, y - simulated)
        errors = errors[split:] - np.nanmean(errors[split // 2 : split], axis=0)
        found.append(np.nan_to_num(np.sqrt(np.nanmean(errors**2, axis=0)), nan=np.inf))
    return min(found, key=np.sum)


def compare(argument: str) -> Log:
    path, inputs, outputs, *loads = argument.split(":")
    log = read_log(path, inputs.split(","), loads and loads[0].split(","), outputs.split(","), None)
    began = time.process_time()
    fit = fit_plant(log)
    results = {"zetanet": (fit.errors, time.process_time() - began)}
    for peer in (sippy, nfoursid):
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            results[peer.__name__] = peer_errors(peer, log, fit.split), time.process_time() - began
    best = min(errors.sum() for name, (errors, _) in results.items() if name != "zetanet")
    print(f"{Path(path).name}: {fit.errors.sum() / best:.2f}x the best peer's error (target 1.1x)")
    for name, (errors, seconds) in results.items():
        print(f"  {name:9} {seconds:5.1f} s, errors {', '.join(f'{e:.3g}' for e in errors)}")
    return log


def seconds_for(log: Log, copies: int) -> float:
    sources, measured = (np.tile(rows, (copies, 1)) for rows in (log.sources, log.measured))
    began = time.process_time()
    fit_plant(replace(log, sources=sources, measured=measured))
    return time.process_time() - began


if __name__ == "__main__":
    first, *_ = map(compare, sys.argv[1:] or [COLUMN, HOUSE])
    ratio = seconds_for(first, 50) / seconds_for(first, 5)
    print(f"{50 * len(first.sources):,} rows take {ratio:.1f}x as long as a tenth (target 12x)")
