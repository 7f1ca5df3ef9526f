"""Self-contained HTML reports."""

from gpdgeo.report.page import Page

__all__ = ["Page"]
