library(sp)
library(gstat)

side <- function(folder) {
  samples <- read.table(file.path(folder, "samples.txt"), col.names = c("x", "y", "V"))
  coordinates(samples) <- ~ x + y
  function() {
    bins <- variogram(V ~ 1, samples)
    list(lag = bins$dist, gamma = bins$gamma, pairs = bins$np)
  }
}
