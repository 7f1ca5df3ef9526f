"""Point patterns: intensity, tests, summary functions and simulation."""
