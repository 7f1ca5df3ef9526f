# spdep's global tests on three maps. Run from the project's root: Rscript tests/reference/global_tests.R
suppressMessages({library(sf); library(spdep); sf_use_s2(FALSE)})

maps <- list(
  columbus = list(path = "data/columbus.gpkg", value = "CRIME", covariates = c("INC", "HOVAL")),
  nc_sids = list(path = "data/nc_sids.gpkg", value = "rate74", covariates = c("BIR74", "NWBIR74"),
                 cases = "SID74", population = "BIR74"),
  ny8 = list(path = "tests/reference/ny8.gpkg", value = "Cases", covariates = c("PEXPOSURE", "PCTAGE65P"),
             cases = "Cases", population = "POP8")
)

rows <- list()
links <- list()
for (data in names(maps)) for (style in c("W", "B")) {
  map <- maps[[data]]
  frame <- st_read(map$path, quiet = TRUE)
  nb <- poly2nb(frame)
  w <- nb2listw(nb, style = style)
  y <- frame[[map$value]]
  links[[data]] <- data.frame(data, neighbors = paste(sapply(nb, function(r) paste(r - 1, collapse = " ")), collapse = "|"))
  add <- function(test, figures, pair = "") {
    text <- setNames(as.list(sprintf("%.15g", figures[1:3])), c("statistic", "expected", "variance"))
    rows[[length(rows) + 1]] <<- data.frame(data, standardize = style == "W", test, pair, text)
  }
  add("moran", moran.test(y, w)$estimate)
  add("geary", geary.test(y, w)$estimate)
  add("getis_ord", suppressWarnings(globalG.test(y, w))$estimate)

  classes <- factor(letters[1 + findInterval(rank(y, ties.method = "min") / length(y), c(0.105, 0.305, 0.605))])
  joins <- joincount.multi(classes, w)
  for (pair in rownames(joins)) add("join_counts", joins[pair, ], pair)

  terms <- as.matrix(st_drop_geometry(frame)[map$covariates])
  xy <- scale(st_coordinates(suppressWarnings(st_centroid(st_geometry(frame)))))
  zone <- factor(seq_along(y) %% 3)
  add("covariates", lm.morantest(lm(y ~ terms), w)$estimate)
  add("trend", lm.morantest(lm(y ~ poly(xy, degree = 2, raw = TRUE)), w)$estimate)
  add("factor", lm.morantest(lm(y ~ terms + xy + zone), w)$estimate)

  if (!is.null(map$cases)) {
    bayes <- suppressMessages(EBImoran.mc(frame[[map$cases]], frame[[map$population]], w, nsim = 1))
    add("rates", c(bayes$statistic, moran.test(bayes$z, w)$estimate[2:3]))
  }
}
write.csv(do.call(rbind, rows), "tests/reference/global_tests.csv", row.names = FALSE, quote = FALSE)
write.csv(do.call(rbind, links), "tests/reference/global_neighbors.csv", row.names = FALSE, quote = FALSE)
