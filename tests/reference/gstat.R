# Writes gstat_*.csv. Run it from this folder: Rscript gstat.R
suppressMessages({library(sp); library(gstat)})
save <- function(table, name) {
  table[] <- lapply(table, function(column) if (is.numeric(column)) sprintf("%.15g", column) else column)
  write.csv(table, paste0("gstat_", name, ".csv"), row.names = FALSE, quote = FALSE)
}
data(meuse); coordinates(meuse) <- ~x + y
data(meuse.grid)
cells <- meuse.grid[seq(1, nrow(meuse.grid), by = 23), ]; coordinates(cells) <- ~x + y

bins <- variogram(log(zinc) ~ 1, meuse)
narrow <- variogram(log(zinc) ~ 1, meuse, cutoff = 1000, width = 100)
save(rbind(cbind(case = "default", bins[1:3]), cbind(case = "narrow", narrow[1:3])), "variogram")

fits <- lapply(c("Sph", "Exp"), function(family) {
  fit <- fit.variogram(bins, vgm(0.6, family, 600, 0.05))
  data.frame(family, nugget = fit$psill[1], psill = fit$psill[2], range = fit$range[2], error = attr(fit, "SSErr"))
})
save(do.call(rbind, fits), "fits")

spherical <- vgm(0.59, "Sph", 900, 0.05)
skewed <- vgm(0.59, "Sph", 900, 0.05, anis = c(30, 0.5))
nested <- vgm(0.3, "Exp", 400, anis = c(120, 0.3), add.to = vgm(0.3, "Sph", 900, 0.05, anis = c(40, 0.6)))
run <- function(model, formula = log(zinc) ~ 1, ...) krige(formula, meuse, cells, model, debug.level = 0, ...)
cases <- list(
  global = run(spherical),
  nearest = run(spherical, nmax = 20),
  anisotropic = run(skewed),
  anisotropic_nearest = run(skewed, nmax = 20),
  exponential = run(vgm(0.7, "Exp", 450)),
  gaussian = run(vgm(0.5, "Gau", 400, 0.1)),
  matern = run(vgm(0.59, "Mat", 300, 0.05, kappa = 1.3), nmax = 20),
  nested = run(nested, nmax = 20),
  simple = run(spherical, beta = 5.9),
  simple_nearest = run(spherical, beta = 5.9, nmax = 20),
  universal = run(spherical, log(zinc) ~ I(x - 180000) + I(y - 331000)),
  universal_nearest = run(spherical, log(zinc) ~ I(x - 180000) + I(y - 331000), nmax = 20)
)
table <- data.frame(coordinates(cells))
for (name in names(cases)) table[paste0(name, c("", "_variance"))] <- cases[[name]]@data
save(table, "kriging")
