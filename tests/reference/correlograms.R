# Writes correlograms.csv and raster_autocorrelation.csv. Run it from the root of the repository.
suppressMessages({
  library(sf)
  library(spdep)
})

tests <- list(moran = moran.test, geary = geary.test)
rows <- list()
add <- function(case, statistic, style, figures) {
  rows[[length(rows) + 1]] <<- data.frame(
    case, statistic, style,
    lag = seq_len(nrow(figures)), value = figures[, 1], expected = figures[, 2], variance = figures[, 3]
  )
}
save <- function(name) {
  table <- format(do.call(rbind, rows), digits = 15, trim = TRUE)
  write.csv(table, file.path("tests/reference", name), row.names = FALSE, quote = FALSE)
  rows <<- list()
}

columbus <- st_read("data/columbus.gpkg", quiet = TRUE)
meuse <- st_read("data/meuse.gpkg", quiet = TRUE)
edges <- c(0, 150, 400, 800, 1500)
for (statistic in names(tests)) for (style in c("W", "B")) {
  method <- c(moran = "I", geary = "C")[[statistic]]
  found <- sp.correlogram(poly2nb(columbus), columbus$CRIME, order = 5, method = method, style = style)
  add("columbus", statistic, style, found$res)
  add("meuse", statistic, style, t(sapply(1:4, function(band) {
    near <- dnearneigh(st_coordinates(meuse), edges[band], edges[band + 1], bounds = c("GT", "LE"))
    links <- nb2listw(near, style = style, zero.policy = TRUE)
    tests[[statistic]](meuse$zinc, links, zero.policy = TRUE, adjust.n = FALSE)$estimate
  })))
}
save("correlograms.csv")

# A raster of 9 rows and 12 columns with scattered gaps, listed row by row.
cell <- 0:107
values <- (cell * cell) %% 17 + cell %/% 12
known <- cell %% 13 != 5
for (statistic in names(tests)) for (style in c("W", "B")) for (kind in c("queen", "rook")) {
  links <- nb2listw(subset(cell2nb(9, 12, type = kind), known), style = style)
  both <- sapply(c(TRUE, FALSE), function(random) tests[[statistic]](values[known], links, random)$estimate)
  add(kind, statistic, style, t(both))
}
for (i in seq_along(rows)) rows[[i]] <- cbind(rows[[i]][-4], assumption = c("randomization", "normality"))
save("raster_autocorrelation.csv")
