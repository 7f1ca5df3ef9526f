suppressMessages(library(mgcv))

side <- function(folder) {
  samples <- read.csv(file.path(folder, "samples.csv"))
  truth <- read.csv(file.path(folder, "truth.csv"))
  ring <- read.csv(file.path(folder, "boundary.csv"))
  bases <- scan(file.path(folder, "bases.txt"), quiet = TRUE)
  boundary <- list(list(x = ring$x, y = ring$y))
  # The interior knots of mgcv's own example on this domain.
  knots <- data.frame(x = rep(seq(-0.5, 3, by = 0.5), 4), y = rep(c(-0.6, -0.3, 0.3, 0.6), rep(8, 4)))
  function() {
    fit <- gam(
      z ~ te(x, y, t, d = c(2, 1), bs = c("sf", "cr"), k = bases, xt = list(list(bnd = boundary), NULL)) +
        te(x, y, t, d = c(2, 1), bs = c("sw", "cr"), k = bases, xt = list(list(bnd = boundary), NULL)),
      data = samples, knots = knots
    )
    list(prediction = predict(fit, truth))
  }
}
