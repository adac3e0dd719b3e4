"""A fit as a short scenario with comments, which plans as it stands."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..planner.numerics.arrays import Floats
from .fitting import LARGEST_SHARE, LEAST_SHARE, LEAST_STEPS, PlantFit

# An input's move by its spread costs this share of an output's error by its own.
EFFORT = 0.1
# Integrators need steady gains that the uncertainty cannot make singular.
WORST_CONDITION = 20
_PLAIN_NAME = re.compile(r"(?!(?i:true|false|null|inf|nan)$)[^\W\d][\w.]*")


def scenario_text(fit: PlantFit) -> str:
    log, (W, V) = fit.log, fit.noise
    inputs = len(log.inputs)
    step = log.period
    unit, seconds = ("min", 60) if step >= 30 else ("s", 1)
    of_y = np.nanstd(log.measured, axis=0)
    of_u = log.sources[:, :inputs].std(axis=0)
    scaled = fit.gains[:, :inputs] * of_u / of_y[:, None]
    owners = _owners(scaled)
    nodes = [_name(f"{name}_node") for name in log.inputs]
    order = np.argsort(owners, kind="stable")
    lines = [f"# {_name(name)} is in {_name(word)}." for name, word in log.units.items()]
    lines += [f"name: {_name(log.name)}", "horizon: infinite", f"time_unit: {unit}"]
    lines += [f"sampling_period: {step:.10g}s", "nodes:"]
    for k, name in enumerate(log.inputs):
        own = ", ".join(_name(log.outputs[i]) for i in np.flatnonzero(owners == k))
        outputs = f"[{own}]" if own else 0
        lines.append(f"- {{name: {nodes[k]}, inputs: [{_name(name)}], outputs: {outputs}}}")
    if inputs > 1:
        lines.append("edges:  # the log does not tell these: put in your own links")
    for first, second in combinations(nodes, 2):
        lines.append(f"- {{from: {first}, to: {second}, delay: 1, both_ways: true}}")
    lines += ["transfer:", *_paths(fit, step / seconds)]
    if log.loads:
        lines += [
            "loads:  # remove measured_by where no node will read one",
            *_loads(fit, nodes, owners, step / seconds),
        ]
    lines += [
        "operating_point:  # the means of the inputs, and where they would hold the outputs",
        *_operating_point(fit),
    ]
    gain, slower = np.clip(fit.ranges[:2], LEAST_SHARE, LARGEST_SHARE)
    delay = np.clip(fit.ranges.delay, LEAST_STEPS, max(fit.slowest / 4, 1)) * step / seconds
    lines += [
        f"uncertainty: {{gain: {gain:.0%}, time_constant: {slower:.0%}, delay: {delay:.2g}}}",
        f"W: {_list(W)}  # the variance of the noise at each input",
        f"V: {_list(V[order])}  # and at each sensor",
        "# Starting weights, from how much each signal varied. A larger R gives gentler moves.",
        f"Qy: {_list(1 / of_y[order] ** 2)}",
        f"R: {_list(EFFORT / of_u**2)}",
    ]
    if len(log.outputs) <= inputs and np.linalg.cond(scaled) < WORST_CONDITION:
        sums = 1 / (of_y[order] * max(fit.slowest, 10)) ** 2
        lines.append(f"Qi: {_list(sums)}  # integrators, so that each output reaches its set point")
    lines.append("input_setpoint: steady")
    return "\n".join(lines) + "\n"


def _owners(scaled_gains: Floats) -> np.ndarray:
    """For each output, the input whose node measures it. Pairs are as strong as can be."""
    owners = np.abs(scaled_gains).argmax(axis=1)
    outputs, inputs = linear_sum_assignment(np.log(np.abs(scaled_gains) + 1e-9), maximize=True)
    owners[outputs] = inputs
    return owners


def _paths(fit: PlantFit, step: float) -> Iterator[str]:
    """`step` is in the scenario's time unit."""
    for output, estimate in zip(fit.log.outputs, fit.estimates, strict=True):
        lags = estimate.lags
        second = estimate.lags.second * step
        of_zeros = estimate.coefficients[len(lags.sources) :]
        for k, gain in enumerate(estimate.gains):
            first = lags.first[k] * step
            form = f"gain: {gain:.4g}, time_constant: {first:.4g}"
            if lags.structure.second_lag:
                zero = [step * of_zeros[k]] if lags.structure.zeros else []
                den = first * second, first + second, 1
                form = f"num: {_list([*zero, gain], 4)}, den: {_list(den, 4)}"
            ends = f"from: {_name(fit.log.source_names[lags.sources[k]])}, to: {_name(output)}"
            yield f"- {{{ends}, {form}, delay: {round(lags.delays[k], 2) * step:.4g}}}"


def _loads(fit: PlantFit, nodes: list[str], owners: np.ndarray, step: float) -> Iterator[str]:
    """Each is read by the node whose output it moves most."""
    spreads = np.nanstd(fit.log.measured, axis=0)
    for k, name in enumerate(fit.log.loads, len(fit.log.inputs)):
        values = fit.log.sources[:, k] - fit.log.sources[:, k].mean()
        # The time after which it has lost all but 1/e of its likeness to itself.
        likeness = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)
        steps = np.argmax(likeness < likeness[0] / np.e)
        node = nodes[owners[np.abs(fit.gains[:, k] / spreads).argmax()]]
        lasting = f", time_constant: {steps * step:.3g}" if steps > 1 else ""
        yield f"  {_name(name)}: {{size: {values.std():.3g}{lasting}, measured_by: {node}}}"


def _operating_point(fit: PlantFit) -> Iterator[str]:
    log = fit.log
    means = log.sources.mean(axis=0)
    outputs = [one.coefficients[-1] for one in fit.estimates] + fit.gains @ (means - log.sources[0])
    for name, value in zip(log.source_names + log.outputs, [*means, *outputs], strict=True):
        yield f"  {_name(name)}: {value:.6g}"


def _name(text: str) -> str:
    """As YAML reads it back. JSON's strings are YAML's too."""
    return text if _PLAIN_NAME.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def _list(values: Iterable[float], digits: int = 3) -> str:
    return f"[{', '.join(f'{value:.{digits}g}' for value in values)}]"
