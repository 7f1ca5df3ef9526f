# Makes ny8.gpkg. Run from the project's root: Rscript tests/reference/ny8.R
#
# Leukemia cases of 1978 to 1982 in 281 census tracts of eight counties of upstate New York, from
# Waller, L. A. and Gotway, C. A. (2004), Applied Spatial Statistics for Public Health Data, Wiley,
# as distributed in the R package spData (CC0) by Bivand, Nowosad and Lovelace.
# The coordinates are kept as they are, invalid rings included.
suppressMessages(library(sf))
tracts <- st_read(system.file("shapes/NY8_utm18.shp", package = "spData"), quiet = TRUE)
columns <- c("AREAKEY", "POP8", "TRACTCAS", "PROPCAS", "PCTOWNHOME", "PCTAGE65P", "Z", "PEXPOSURE", "Cases")
st_write(tracts[columns], "tests/reference/ny8.gpkg", "ny8",
  delete_dsn = TRUE, quiet = TRUE, layer_options = "SPATIAL_INDEX=NO"
)
