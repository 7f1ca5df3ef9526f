"""The settings that all global tests share."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from gpdgeo.autocorrelation.lattice import Lattice
from gpdgeo.core.errors import check_choice
from gpdgeo.core.limits import check_permutations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import ALTERNATIVES, Alternative
from gpdgeo.core.seeds import check_seed


@dataclass(frozen=True)
class Plan:
    """What a test looks for, and how often it shuffles."""

    alternative: Alternative
    permutations: int
    seed: int

    @classmethod
    def checked(cls, permutations: int, alternative: Alternative, seed: int) -> Plan:
        check_choice("alternative", alternative, ALTERNATIVES)
        return cls(alternative, check_permutations(permutations), check_seed(seed))

    def attrs(self, method: str, lattice: Lattice, **settings: object) -> dict[str, Any]:
        """The provenance of a test on this lattice."""
        return provenance(method, **lattice.settings, **settings, **asdict(self))
