# Writes areal.csv and areal_supports.csv. Run it from this folder: Rscript areal.R
suppressMessages({library(sp); library(gstat)})
squares <- function(x, y, side) SpatialPolygons(lapply(seq_along(x), function(i) Polygons(list(Polygon(
  cbind(x[i] + side[i] * c(0, 1, 1, 0, 0), y[i] + side[i] * c(0, 0, 1, 1, 0)))), i)))
sources <- squares(c(0, 40, 40, 0, 20, 60, 70), c(0, 0, 20, 40, 40, 0, 50), c(40, 20, 20, 20, 20, 36, 12))
z <- c(3, 5.5, 4, 1, 2.5, 8, 6)
sources <- SpatialPolygonsDataFrame(sources, data.frame(z))
targets <- list(
  polygons = squares(c(10, 30, 90), c(10, 30, 70), c(8, 32, 16)),
  points = SpatialPoints(cbind(c(3, 51, 66, 120), c(7, 33, 44, -10))))
models <- list("2 Exp(30)" = vgm(2, "Exp", 30), "2 Sph(70)" = vgm(2, "Sph", 70))

# The variances are solved for here, since each target has its own variance.
rows <- NULL
for (model in names(models)) for (kind in names(targets)) for (mean in c(NA, 4)) {
  area <- function(x, y = x, ...) vgmArea(x, y, models[[model]], ndiscr = 16)
  onto <- addAttrToGeom(targets[[kind]], data.frame(id = seq_along(targets[[kind]])), match.ID = FALSE)
  prediction <- if (is.na(mean)) krige0(z ~ 1, sources, onto, area) else krige0(z ~ 1, sources, onto, area, beta = mean)
  left <- area(sources); right <- area(sources, onto)
  if (is.na(mean)) { left <- rbind(cbind(left, 1), c(rep(1, length(z)), 0)); right <- rbind(right, 1) }
  variance <- diag(area(onto)) - colSums(solve(left, right) * right)
  rows <- rbind(rows, data.frame(model, kind, mean, prediction = c(prediction), variance))
}
write.csv(rows, "areal.csv", row.names = FALSE)

gamma <- function(a, b) vgmArea(a, b, vgm(2, "Sph", 70, 0.5), ndiscr = 16, covariance = FALSE)[1]
a <- sources[1, ]; b <- targets$polygons[2]
# Kriging a block from one sample gives that sample's extension variance.
sample <- SpatialPointsDataFrame(cbind(3, 7), data.frame(z = 1))
block <- expand.grid(x = c(-15, -5, 5, 15), y = c(-15, -5, 5, 15))
extension <- krige(z ~ 1, sample, SpatialPoints(cbind(20, 20)), vgm(2, "Sph", 70, 0.5, anis = c(30, 0.5)),
  block = block, debug.level = 0)$var1.var
write.csv(data.frame(aa = gamma(a, a), bb = gamma(b, b), ab = gamma(a, b), extension), "areal_supports.csv",
  row.names = FALSE)
