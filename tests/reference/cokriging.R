# Writes cokriging.csv. Run it from this folder: Rscript cokriging.R
suppressMessages({library(sp); library(gstat)})
data(meuse); coordinates(meuse) <- ~x + y
data(meuse.grid)
cells <- meuse.grid[seq(1, nrow(meuse.grid), by = 79), ]; coordinates(cells) <- ~x + y

ids <- c("lead", "zinc", "copper")
rows <- list(seq(1, 155, by = 3), 20:155, seq(2, 155, by = 14))
nugget <- matrix(c(2000, 4000, 200, 4000, 25000, 1000, 200, 1000, 150), 3)
sill <- matrix(c(11000, 33000, -900, 33000, 135000, -2000, -900, -2000, 450), 3)
lmc <- function(i, j) vgm(sill[i, j], "Sph", 900, nugget[i, j], anis = c(30, 0.6))
cokrige <- function(means = NULL, nmax = Inf) {
  g <- NULL
  for (i in 1:3) {
    g <- gstat(g, ids[i], reformulate("1", ids[i]), meuse[rows[[i]], ], model = lmc(i, i), beta = means[i], nmax = nmax)
  }
  for (i in 1:2) for (j in (i + 1):3) g <- gstat(g, ids[c(i, j)], model = lmc(i, j))
  predict(g, cells, debug.level = 0)@data[1:2]
}
cases <- list(
  ordinary = cokrige(), ordinary_nearest = cokrige(nmax = 15),
  simple = cokrige(c(150, 470, 40)), simple_nearest = cokrige(c(150, 470, 40), 15)
)
table <- data.frame(coordinates(cells))
for (name in names(cases)) table[paste0(name, c("", "_variance"))] <- cases[[name]]

models <- list(vgm(0.15, "Sph", 700, 0.05), vgm(0.2, "Exp", 300, 0.02), vgm(0.08, "Sph", 500, 0.03))
thresholds <- c(200, 500, 1022)
for (k in 1:3) for (nmax in c(Inf, 15)) {
  meuse$above <- as.numeric(meuse$zinc > thresholds[k])
  name <- paste0("exceedance_", thresholds[k], if (is.finite(nmax)) "_nearest")
  table[name] <- krige(above ~ 1, meuse, cells, models[[k]], nmax = nmax, debug.level = 0)$var1.pred
}
table[] <- lapply(table, sprintf, fmt = "%.13g")
write.csv(table, "cokriging.csv", row.names = FALSE, quote = FALSE)
