"""What every method stands on: samples, grids, distances, neighbors, tiles, seeds and errors."""
