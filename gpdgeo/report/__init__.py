"""Methods that write self-contained HTML reports."""

import importlib
from typing import TYPE_CHECKING, Any

from gpdgeo.report.page import Page as Page

# Imported on first use, so that one page does not load the methods of all others.
_MODULES = {
    "Exploration": "exploration",
    "explore": "exploration",
    "kriging_report": "kriging",
    "raster_explore": "exploration",
}

__all__ = ["Exploration", "explore", "kriging_report", "raster_explore"]

if TYPE_CHECKING:
    from gpdgeo.report.exploration import Exploration, explore, raster_explore
    from gpdgeo.report.kriging import kriging_report
else:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return getattr(importlib.import_module(f"gpdgeo.report.{_MODULES[name]}"), name)
        raise AttributeError(f"module 'gpdgeo.report' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
