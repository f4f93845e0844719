"""Labels for a logarithmic axis, in the pictures and in the report."""

import numpy as np

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def log_ticks(low: float, high: float) -> dict[float, str]:
    """A few labels, by exponent, between two exponents."""
    steps = (1,) if high - low > 2.5 else (1, 2, 5) if high - low > 0.95 else (1, 1.5, 2, 3, 5, 7)
    powers = range(int(np.floor(low)), int(np.ceil(high)) + 1, 1 + int((high - low) / 8))
    ticks = {power + np.log10(step): (step, power) for power in powers for step in steps}
    plain = low >= -4 and high <= 5
    return {
        at: f"{step * 10.0**power:g}" if plain else _scientific(step, power)
        for at, (step, power) in ticks.items()
        if low - 1e-9 <= at <= high + 1e-9
    }


def _scientific(times: float, power: int) -> str:
    return f"{times}×" * (times != 1) + "10" + str(power).translate(_RAISED)
