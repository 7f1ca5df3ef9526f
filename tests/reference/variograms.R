# Writes variograms_*.csv. Run it from this folder: Rscript variograms.R
suppressMessages({library(sp); library(gstat)})
save <- function(table, name) {
  table[] <- lapply(table, function(column) if (is.numeric(column)) sprintf("%.15g", column) else column)
  write.csv(table, paste0("variograms_", name, ".csv"), row.names = FALSE, quote = FALSE)
}
data(meuse); coordinates(meuse) <- ~x + y
z <- log(zinc) ~ 1
both <- gstat(gstat(NULL, "a", z, meuse), "b", log(copper) ~ 1, meuse)
cases <- list(
  cressie = variogram(z, meuse, cressie = TRUE),
  directions = variogram(z, meuse, alpha = c(0, 45, 90, 135)),
  wide = variogram(z, meuse, alpha = c(30, 120), tol.hor = 60, cressie = TRUE),
  edges = variogram(z, meuse, boundaries = c(0, 80, 200, 500, 1200)),
  trend = variogram(log(zinc) ~ x + y, meuse),
  covariates = variogram(log(zinc) ~ dist + factor(soil), meuse),
  indicator = variogram(I(zinc <= 500) ~ 1, meuse),
  cross = subset(variogram(both), id == "a.b")
)
save(do.call(rbind, Map(function(case, v) cbind(case, v[1:4]), names(cases), cases)), "bins")
save(as.data.frame(variogram(z, meuse, cloud = TRUE, cutoff = 100))[c("dist", "gamma", "left", "right")], "cloud")
# No lag lies on the edge of these cells, where gstat's map is not symmetric.
map <- as.data.frame(variogram(z, meuse, map = TRUE, cutoff = 1001, width = 250.25)$map)
save(setNames(map, c("gamma", "pairs", "dx", "dy")), "map")

bins <- variogram(z, meuse)
start <- vgm(0.6, "Sph", 800, 0.1)
fits <- list(
  ols = fit.variogram(bins, start, fit.method = 6),
  pairs = fit.variogram(bins, start, fit.method = 1),
  nugget = fit.variogram(bins, start, fit.sills = c(FALSE, TRUE)),
  range = fit.variogram(bins, start, fit.ranges = FALSE)
)
save(do.call(rbind, Map(function(case, fit) {
  data.frame(case, nugget = fit$psill[1], psill = fit$psill[2], range = fit$range[2])
}, names(fits), fits)), "fits")
