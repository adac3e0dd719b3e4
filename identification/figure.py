"""The picture of a fit: measured against simulated, and each path's step response."""

import numpy as np
from matplotlib.figure import Figure

from ..experiments.report.canvas import GREY, legend, new_figure, short
from .estimation import SIGNIFICANT
from .fitting import PlantFit


def fit_figure(fit: PlantFit) -> Figure:
    log = fit.log
    length = len(log.sources) * log.period
    unit, seconds = ("h", 3600) if length > 86400 else ("min", 60) if length > 1800 else ("s", 1)
    times = np.arange(len(log.sources)) * log.period / seconds
    steps = min(
        int(5 * fit.slowest + max(one.lags.delays.max() for one in fit.estimates)) + 5, len(times)
    )
    figure, charts = new_figure(2 * len(log.outputs), 0.5 + 3.2 * len(log.outputs), shares_x=False)
    for k, (name, estimate) in enumerate(zip(log.outputs, fit.estimates, strict=True)):
        in_time, of_steps = charts[2 * k : 2 * k + 2]
        label = short(name) + (f" ({log.units[name]})" if name in log.units else "")
        lines = in_time.plot(times, log.measured[:, k], color=GREY, linewidth=0.8)
        lines += in_time.plot(times, estimate.simulated(estimate.signals), "C0")
        lines += in_time.plot(times[fit.split :], fit.held_out[fit.split :, k], "C1--")
        legend(in_time, lines, ["measured", "simulated", "held out"])
        in_time.set(xlabel=f"time ({unit})", ylabel=label)

        lines = []
        used = estimate.lags.sources
        responses = estimate.step_responses(steps) * log.sources.std(axis=0)
        for source, share in zip(used, SIGNIFICANT * estimate.path_errors[0], strict=True):
            curve = responses[:, source]
            colour = f"C{source}"
            lines += of_steps.plot(times[:steps], curve, colour)
            band = curve * (1 - share), curve * (1 + share)
            of_steps.fill_between(times[:steps], *band, color=colour, alpha=0.2, linewidth=0)
        sizes = [f"{short(log.source_names[j], 24)} +{log.sources[:, j].std():.2g}" for j in used]
        legend(of_steps, lines, sizes)
        of_steps.set(xlabel=f"time after a step ({unit})", ylabel=f"change of {label}")
    return figure
