"""Association between two variables that are each autocorrelated."""
