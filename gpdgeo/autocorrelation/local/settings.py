"""The choices that all local statistics share, checked once."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from gpdgeo.core.errors import InputError, check_choice, check_positive
from gpdgeo.core.limits import check_permutations
from gpdgeo.core.results import ALTERNATIVES, Alternative
from gpdgeo.core.seeds import check_seed

Adjust = Literal["fdr", "none"]

_SMALLEST_ALPHA = 0.001


@dataclass(frozen=True)
class Settings:
    standardize: bool
    permutations: int
    alternative: Alternative
    adjust: Adjust
    alpha: float
    seed: int

    def __post_init__(self) -> None:
        check_choice("standardize", self.standardize, (True, False))
        object.__setattr__(self, "permutations", check_permutations(self.permutations))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("adjust", self.adjust, get_args(Adjust))
        check_seed(self.seed)
        if check_positive("alpha", self.alpha) >= 1:
            raise InputError(f"alpha must lie between 0 and 1, such as 0.05 for 5%, not {self.alpha!r}.")
        if self.permutations and self.alpha < _SMALLEST_ALPHA:
            raise InputError(
                f"alpha={self.alpha!r} is too small for permutations to reach. "
                f"Pass at least {_SMALLEST_ALPHA}, or permutations=0 for analytic p-values."
            )

    def record(self) -> dict[str, Any]:
        """For the provenance."""
        return asdict(self) | {"inference": "conditional permutation" if self.permutations else "analytic"}
