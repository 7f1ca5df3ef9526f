library(sp)
library(gstat)

side <- function(folder) {
  samples <- read.table(file.path(folder, "samples.txt"), col.names = c("x", "y", "V"))
  coordinates(samples) <- ~ x + y
  axes <- read.table(file.path(folder, "axes.txt"), col.names = c("x", "y"))
  cells <- SpatialPoints(expand.grid(x = axes$x, y = axes$y))
  model <- vgm(psill = 65000, model = "Sph", range = 35, nugget = 20000)
  function() {
    result <- krige(V ~ 1, samples, cells, model, nmax = 32, debug.level = 0)
    list(prediction = result$var1.pred, variance = result$var1.var)
  }
}
