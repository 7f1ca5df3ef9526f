"""What some models cannot be used for."""

from __future__ import annotations

import math

from gpdgeo.core.errors import InputError, warn
from gpdgeo.variogram.families import Linear, Periodic
from gpdgeo.variogram.models import Model


def require_sill(model: Model, purpose: str, otherwise: str = "") -> None:
    """Refuse an unbounded model, for a purpose that needs a covariance."""
    if not model.bounded:
        raise InputError(
            f"{purpose} needs a model with a sill, and {model.text(4)} rises without bound. "
            f"Use a family such as 'exponential'{otherwise and ', or '}{otherwise}."
        )


def flaw(model: Model) -> str | None:
    """Why the model can give negative variances in the plane, and the way out. None if it cannot."""
    for part in model.structures:
        on_a_line = isinstance(part, Periodic) or (isinstance(part, Linear) and part.bounded)
        if on_a_line and part.psill > 0 and part.zonal is None:
            other = "" if isinstance(part, Periodic) else "Cir or Sph, or "
            return f"{part._term(4)} holds only along a line. Use {other}zonal= to give it one direction."
    if (jump := math.fsum(part.psill * part._jump for part in model.structures)) < 0:
        return f"it starts at {jump:.4g}, below zero. Give Log a range of 1 or more, or add to the nugget."
    return None


def warn_if_invalid(model: Model) -> None:
    if reason := flaw(model):
        warn(f"the model is not valid in two dimensions, so variances may be too small or zero: {reason}")
