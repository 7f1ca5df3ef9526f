"""Looking at data before modeling them: outliers, trends, stationarity and common grids."""
