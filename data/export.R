# Exports the sample data from the R packages sp, gstat, spData and stars.
# Run from the repository's root:  Rscript data/export.R
# On Debian:  apt-get install r-cran-sp r-cran-gstat r-cran-spdata r-cran-stars r-cran-sf

suppressPackageStartupMessages({
  library(sp)
  library(sf)
})
data(meuse, meuse.grid, package = "sp")
data(jura, coalash, walker, package = "gstat")

# GeoPackages record when they were written; a fixed date keeps a second export free of changes.
Sys.setenv(OGR_CURRENT_DATE = "2000-01-01T00:00:00.000Z")

write_features <- function(features, name) {
  file <- file.path("data", paste0(name, ".gpkg"))
  unlink(file)
  st_write(features, file, layer = name, layer_options = "SPATIAL_INDEX=NO", quiet = TRUE)
}

write_points <- function(table, name, coords, crs = NA_crs_) {
  write_features(st_as_sf(table, coords = coords, crs = crs, remove = FALSE), name)
}

codes <- function(factor) as.integer(as.character(factor))

# A factor becomes a class map: bytes from 1 up, with its levels as class names.
band_xml <- function(values, name, number, raw_file, colors) {
  type <- "Float64"
  details <- "<NoDataValue>nan</NoDataValue>"
  if (is.factor(values)) {
    type <- "Byte"
    names <- paste0('"', seq_along(levels(values)), '": "', levels(values), '"', collapse = ", ")
    details <- sprintf(
      '<NoDataValue>255</NoDataValue><Metadata><MDI key="class_names">{%s}</MDI></Metadata>', names
    )
  }
  if (!is.null(colors)) {
    rgb <- col2rgb(c("black", colors))
    entries <- sprintf('<Entry c1="%d" c2="%d" c3="%d" c4="255"/>', rgb[1, ], rgb[2, ], rgb[3, ])
    details <- c(details, "<ColorInterp>Palette</ColorInterp><ColorTable>", entries, "</ColorTable>")
  }
  c(
    sprintf('<VRTRasterBand dataType="%s" band="%d" subClass="VRTRawRasterBand">', type, number),
    sprintf("<Description>%s</Description>", name),
    sprintf('<SourceFilename relativeToVRT="1">%s</SourceFilename>', basename(raw_file)),
    details, "</VRTRasterBand>"
  )
}

# Goes through a VRT over raw arrays, which sets every tag and rounds no value.
write_tiff <- function(layers, name, x, y, size, crs, colors = NULL) {
  column <- round((x - min(x)) / size)
  row <- round((max(y) - y) / size)
  width <- max(column) + 1
  height <- max(row) + 1
  xml <- c(
    sprintf('<VRTDataset rasterXSize="%d" rasterYSize="%d">', width, height),
    if (!is.null(crs)) sprintf("<SRS>%s</SRS>", crs),
    sprintf(
      "<GeoTransform>%.15g, %.15g, 0, %.15g, 0, %.15g</GeoTransform>",
      min(x) - size / 2, size, max(y) + size / 2, -size
    )
  )
  for (number in seq_along(layers)) {
    values <- layers[[number]]
    cells <- rep(if (is.factor(values)) 255 else NaN, width * height)
    cells[row * width + column + 1] <- as.numeric(values)
    raw_file <- tempfile()
    writeBin(if (is.factor(values)) as.raw(cells) else cells, raw_file)
    xml <- c(xml, band_xml(values, names(layers)[number], number, raw_file, colors))
  }
  vrt <- tempfile(fileext = ".vrt")
  writeLines(c(xml, "</VRTDataset>"), vrt)
  options <- c("-co", "COMPRESS=DEFLATE", "-co", "ZLEVEL=9", "-co", "INTERLEAVE=BAND", "-co", "BLOCKYSIZE=128")
  gdal_utils("translate", vrt, file.path("data", paste0(name, ".tif")), options = options)
}

# One file with all layers, and one for each layer: only a single band can hold a color table.
write_grid <- function(layers, stem, x, y, size, crs = NULL, palettes = list()) {
  write_tiff(layers, paste0(stem, "_grid"), x, y, size, crs)
  for (layer in names(layers)) {
    suffix <- chartr(".", "_", tolower(layer))
    write_tiff(layers[layer], paste0(stem, "_", suffix), x, y, size, crs, palettes[[layer]])
  }
}

for (name in c("ffreq", "soil", "lime")) meuse[[name]] <- codes(meuse[[name]])
write_points(meuse, "meuse", c("x", "y"), 28992)
write_points(jura.pred, "jura", c("Xloc", "Yloc"))
write_points(jura.val, "jura_validation", c("Xloc", "Yloc"))
write_points(coalash, "coalash", c("x", "y"))
write_points(as.data.frame(walker), "walker", c("X", "Y"))

sids <- st_read(system.file("shapes/sids.shp", package = "spData"), quiet = TRUE)
sids$rate74 <- 1000 * sids$SID74 / sids$BIR74
write_features(st_set_crs(sids, 4267), "nc_sids")
write_features(st_read(system.file("shapes/columbus.shp", package = "spData"), quiet = TRUE), "columbus")

with(meuse.grid, write_grid(
  list(dist = dist, soil = codes(soil), ffreq = codes(ffreq), part.a = part.a, part.b = part.b),
  "meuse", x, y, 40, "EPSG:28992"
))
with(jura.grid, write_grid(
  list(rock = Rock, landuse = Landuse), "jura", Xloc, Yloc, 0.05,
  palettes = list(
    rock = c("#4477aa", "#66ccee", "#228833", "#aa3377", "#ccbb44"),
    landuse = c("#1b6e3c", "#8fc46a", "#eadf8c", "#b5713a")
  )
))
with(as.data.frame(walker.exh), write_grid(list(V = V, U = U), "walker", X, Y, 1))

scenes <- system.file("tif", c("L7_ETMs.tif", "olinda_dem_utm25s.tif"), package = "stars")
stopifnot(file.copy(scenes, c("data/olinda.tif", "data/olinda_dem.tif"), overwrite = TRUE))
