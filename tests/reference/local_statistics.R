# spdep's local statistics. Run from the project's root: Rscript tests/reference/local_statistics.R
suppressMessages({library(sf); library(spdep); sf_use_s2(FALSE)})

cases <- list(
  list("columbus", "data/columbus.gpkg", "CRIME", "B"),
  list("columbus", "data/columbus.gpkg", "CRIME", "W"),
  list("nc_sids", "data/nc_sids.gpkg", "rate74", "W"),
  list("ny8", "tests/reference/ny8.gpkg", "Cases", "W")
)
tables <- lapply(cases, function(case) {
  frame <- st_read(case[[2]], quiet = TRUE)
  x <- frame[[case[[3]]]]
  nb <- poly2nb(frame)
  listw <- nb2listw(nb, style = case[[4]])
  moran <- localmoran(x, listw, conditional = TRUE)
  star <- attr(localG(x, nb2listw(include.self(nb), style = case[[4]]), return_internals = TRUE), "internals")
  figures <- cbind(moran, p.adjust(moran[, 5], "BH"), star, localC(x, listw))
  text <- matrix(sprintf("%.13g", figures), nrow(figures))
  moments <- c("statistic", "expected", "variance", "z", "p_value")
  colnames(text) <- c(paste0("moran_", c(moments, "p_adjusted")), paste0("getis_ord_", moments), "geary_statistic")
  data.frame(
    data = case[[1]], column = case[[3]], style = case[[4]], text,
    quadrant = tolower(attr(moran, "quadr")$pysal), neighbors = sapply(nb, function(j) paste(j - 1, collapse = " ")))
})
write.csv(do.call(rbind, tables), "tests/reference/local_statistics.csv", row.names = FALSE, quote = FALSE)
