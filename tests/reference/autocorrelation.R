# spdep's neighbors and tests. Run from the project's root: Rscript tests/reference/autocorrelation.R
suppressMessages({library(sf); library(spdep); sf_use_s2(FALSE)})

columbus <- st_read("data/columbus.gpkg", quiet = TRUE)
counties <- st_read("data/nc_sids.gpkg", quiet = TRUE)
meuse <- st_read("data/meuse.gpkg", quiet = TRUE)
# Taking away the neighbors of rows 1 and 49 makes islands of them.
queen <- poly2nb(columbus)
islands <- columbus[-c(queen[[1]], queen[[49]]), ]

cases <- list(
  list("columbus", "CRIME", "queen", columbus, queen),
  list("columbus", "CRIME", "rook", columbus, poly2nb(columbus, queen = FALSE)),
  list("columbus", "HOVAL", "knn", columbus,
       knn2nb(knearneigh(st_coordinates(st_centroid(st_geometry(columbus))), 8))),
  list("nc_sids", "rate74", "queen", counties, poly2nb(counties)),
  list("nc_sids", "rate74", "rook", counties, poly2nb(counties, queen = FALSE)),
  list("meuse", "zinc", "knn", meuse, knn2nb(knearneigh(st_coordinates(meuse), 8))),
  list("columbus_islands", "CRIME", "queen", islands, poly2nb(islands))
)

tests <- list()
neighbors <- list()
add_neighbors <- function(data, kind, order, nb) {
  text <- sapply(nb, function(rows) paste(rows[rows > 0] - 1, collapse = " "))
  neighbors[[length(neighbors) + 1]] <<- data.frame(data, kind, order, neighbors = paste(text, collapse = "|"))
}
for (case in cases) {
  nb <- case[[5]]
  add_neighbors(case[[1]], case[[3]], 1, nb)
  for (method in c("moran", "geary")) for (style in c("W", "B")) for (random in c(TRUE, FALSE)) {
    run <- function(alternative) {
      get(paste0(method, ".test"))(
        case[[4]][[case[[2]]]], nb2listw(nb, style = style, zero.policy = TRUE),
        randomisation = random, alternative = alternative, zero.policy = TRUE, adjust.n = FALSE)
    }
    result <- run("two.sided")
    figures <- c(result$estimate, result$statistic, result$p.value, run("greater")$p.value, run("less")$p.value)
    names(figures) <- c("statistic", "expected", "variance", "z", "two-sided", "greater", "less")
    tests[[length(tests) + 1]] <- data.frame(
      data = case[[1]], column = case[[2]], kind = case[[3]], method, standardize = style == "W",
      assumption = if (random) "randomization" else "normality",
      as.list(setNames(sprintf("%.17g", figures), names(figures))), check.names = FALSE)
  }
}
add_neighbors("columbus", "queen", 3, nblag(queen, 3)[[3]])

write.csv(do.call(rbind, tests), "tests/reference/autocorrelation_tests.csv", row.names = FALSE, quote = FALSE)
write.csv(do.call(rbind, neighbors), "tests/reference/autocorrelation_neighbors.csv", row.names = FALSE, quote = FALSE)
