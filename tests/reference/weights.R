# spdep's weights and files. Run from the project's root: Rscript tests/reference/weights.R
# ny8.R credits the New York tracts.
suppressMessages({library(sf); library(spdep); sf_use_s2(FALSE)})

layers <- list(
  columbus = st_read("data/columbus.gpkg", quiet = TRUE),
  nc_sids = st_read("data/nc_sids.gpkg", quiet = TRUE),
  ny8 = st_read("tests/reference/ny8.gpkg", quiet = TRUE)
)
cases <- list()
# The lag of the square roots of the row numbers changes with any link or weight, and is short to store.
add <- function(data, case, nb, values = NULL) {
  weights <- suppressWarnings(nb2listw(nb, values, style = "B", zero.policy = TRUE))
  lag <- lag.listw(weights, sqrt(seq_along(nb)), zero.policy = TRUE)
  listed <- if (case %in% c("queen", "rook")) sapply(nb, function(j) paste(j[j > 0] - 1, collapse = " "))
  cases[[length(cases) + 1]] <<- data.frame(
    data, case, links = sum(card(nb)), lag = paste(sprintf("%.12g", lag), collapse = " "),
    neighbors = paste(listed, collapse = "|"))
}
for (data in names(layers)) {
  shapes <- st_set_crs(st_geometry(layers[[data]]), NA)
  xy <- st_coordinates(st_centroid(shapes))
  queen <- poly2nb(shapes)
  rook <- poly2nb(shapes, queen = FALSE)
  add(data, "queen", queen)
  add(data, "rook", rook)
  add(data, "bishop", diffnb(queen, rook, verbose = FALSE))
  add(data, "second", nblag(queen, 2)[[2]])
  add(data, "up_to_third", nblag_cumul(nblag(rook, 3)))
  add(data, "knn", knn2nb(knearneigh(xy, 4)))
  add(data, "delaunay", tri2nb(xy))
  gaps <- unlist(nbdists(knn2nb(knearneigh(xy, 1)), xy))
  band <- dnearneigh(xy, 0, max(gaps) * (1 + 1e-12))
  add(data, "band", band)
  add(data, "inverse", band, lapply(nbdists(band, xy), function(d) d^-2))
  near <- knn2nb(knearneigh(xy, 6))
  add(data, "exponential", near, lapply(nbdists(near, xy), function(d) exp(-d / mean(gaps))))
  if (data != "ny8") {
    outlines <- st_boundary(shapes)
    add(data, "border", rook, lapply(seq_along(rook), function(i) {
      sapply(rook[[i]], function(j) st_length(st_intersection(outlines[i], outlines[j]))) / st_length(outlines[i])
    }))
  }
  if (data == "columbus") {
    write.nb.gal(queen, "tests/reference/weights_spdep.gal")
    two <- knn2nb(knearneigh(xy, 2))
    write.sn2gwt(listw2sn(nb2listw(two, nbdists(two, xy), style = "B")), "tests/reference/weights_spdep.gwt")
  }
}
write.csv(do.call(rbind, cases), "tests/reference/weights.csv", row.names = FALSE, quote = FALSE)
