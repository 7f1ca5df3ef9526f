library(sp)
library(gstat)

side <- function(folder) {
  samples <- read.table(file.path(folder, "samples.txt"), col.names = c("x", "y", "V"))
  coordinates(samples) <- ~ x + y
  model <- vgm(psill = 65000, model = "Sph", range = 35, nugget = 20000)
  function() {
    result <- krige.cv(V ~ 1, samples, model, nmax = 32, verbose = FALSE, debug.level = 0)
    list(prediction = result$var1.pred, variance = result$var1.var)
  }
}
