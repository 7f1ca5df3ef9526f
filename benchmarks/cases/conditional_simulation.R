library(sp)
library(gstat)

side <- function(folder) {
  samples <- read.table(file.path(folder, "samples.txt"), col.names = c("x", "y", "V"))
  coordinates(samples) <- ~ x + y
  x <- scan(file.path(folder, "x.txt"), quiet = TRUE)
  y <- scan(file.path(folder, "y.txt"), quiet = TRUE)
  cells <- SpatialPixels(SpatialPoints(expand.grid(x = x, y = y)))
  model <- vgm(psill = 65000, model = "Sph", range = 35, nugget = 20000)
  function() {
    set.seed(1)
    drawn <- as.matrix(krige(V ~ 1, samples, cells, model, nmax = 32, nsim = 100, debug.level = 0)@data)
    middle <- rowMeans(drawn)
    list(mean = middle, variance = rowSums((drawn - middle)^2) / 99, first = drawn[, 1])
  }
}
