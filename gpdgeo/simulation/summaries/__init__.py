"""Summaries of an ensemble: by cell, by feature and by zone."""
