"""Maturity and fecundity."""

from typing import Any

import numpy as np
import pytensor.tensor as pt


def mature_at_length(maturity: Any, lengths: np.ndarray) -> Any:
    """1 where maturity goes by age."""
    if maturity.length_50 is not None:
        return pt.sigmoid(-maturity.slope * (lengths - maturity.length_50))
    return pt.as_tensor(np.array(maturity.at_length or np.ones(len(lengths)), dtype=float))


def mature_at_age(maturity: Any, ages: np.ndarray) -> Any:
    """1 from the first mature age on where maturity goes by length."""
    old_enough = (ages >= maturity.first_age).astype(float)
    if maturity.age_50 is not None:
        return old_enough * pt.sigmoid(-maturity.slope * (ages - maturity.age_50))
    return pt.as_tensor(old_enough * np.array(maturity.at_age or 1.0))


def output(fecundity: Any, length: Any, weight: Any) -> Any:
    """Spawning output of one mature female: her weight, unless `fecundity` says otherwise."""
    if fecundity is None:
        return weight
    a, b = fecundity.a, fecundity.b
    size = length if fecundity.form.startswith("length") else weight
    if fecundity.form == "per_weight":
        return weight * (a + b * weight)
    return a * size**b if fecundity.form.endswith("power") else pt.maximum(a + b * size, 0.0)
