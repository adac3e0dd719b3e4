"""Estimates in words, without the digits that their error makes false."""

import math


def with_error(value: float, error: float, digits: int = 5) -> str:
    """With at most so many digits. An error that is too small to touch them is left out."""
    if not (error and value and math.isfinite(value)):
        return f"{value:.{digits}g}"
    shown = float(f"{error:.2g}")
    last_place = math.floor(math.log10(shown)) - 1
    meaningful = math.floor(math.log10(abs(value))) - last_place + 1
    if meaningful > digits + 2:
        return f"{value:.{digits}g}"
    if not -12 <= last_place <= 9:
        return f"{value:.{max(meaningful - 1, 0)}e} ± {shown:.1e}"
    decimals = max(-last_place, 0)
    return f"{round(value, -last_place):.{decimals}f} ± {shown:.{decimals}f}"
