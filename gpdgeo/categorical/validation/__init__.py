"""Testing gap filling on known cells that are hidden from it."""
