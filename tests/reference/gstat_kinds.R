# Writes gstat_kinds.csv and gstat_cv.csv. Run it from this folder: Rscript gstat_kinds.R
suppressMessages({library(sp); library(gstat)})
save <- function(table, name) {
  table[] <- lapply(table, sprintf, fmt = "%.15g")
  write.csv(table, name, row.names = FALSE, quote = FALSE)
}
data(meuse); coordinates(meuse) <- ~x + y
data(meuse.grid)
cells <- meuse.grid[seq(1, nrow(meuse.grid), by = 47), ]; coordinates(cells) <- ~x + y

model <- vgm(0.59, "Sph", 900, 0.05)
steps <- c(-15, -5, 5, 15)
run <- function(formula = log(zinc) ~ 1, with = model, ...) krige(formula, meuse, cells, with, debug.level = 0, ...)
cases <- list(
  drift = run(log(zinc) ~ dist),
  drift_nearest = run(log(zinc) ~ dist, nmax = 20),
  classes = run(log(zinc) ~ dist + soil),
  block = run(block = expand.grid(x = steps, y = steps)),
  block_nearest = run(block = expand.grid(x = steps, y = steps), nmax = 20),
  error = run(with = vgm(0.59, "Sph", 900, Err = 0.05)),
  errors_nearest = run(weights = 10 / meuse$elev, nmax = 20),
  radius = run(maxdist = 300, nmin = 4),
  radius_nearest = run(maxdist = 300, nmax = 6)
)
table <- data.frame(coordinates(cells))
for (name in names(cases)) table[paste0(name, c("", "_variance"))] <- cases[[name]]@data
save(table, "gstat_kinds.csv")

cv <- function(formula, ...) krige.cv(formula, meuse, model, verbose = FALSE, debug.level = 0, ...)@data[1:2]
table <- cbind(cv(log(zinc) ~ 1), cv(log(zinc) ~ 1, nmax = 20), cv(log(zinc) ~ dist))
names(table) <- paste0(rep(c("global", "nearest", "drift"), each = 2), c("", "_variance"))
table$inverse_distance <- krige.cv(log(zinc) ~ 1, meuse, nmax = 12, verbose = FALSE, debug.level = 0)$var1.pred
save(table, "gstat_cv.csv")
