# Writes families.csv. Run it from this folder: Rscript families.R
suppressMessages({library(sp); library(gstat)})
data(meuse); coordinates(meuse) <- ~x + y
data(meuse.grid)
# The last two targets lie far outside the samples.
cells <- rbind(meuse.grid[seq(1, nrow(meuse.grid), by = 450), c("x", "y")], c(200000, 340000), c(-400000, 900000))
coordinates(cells) <- ~x + y

# gstat cannot factorize Log alone. A period this long adds a constant covariance and no semivariance.
constant <- vgm(10, "Per", 1e20)
models <- list(
  "0.3 Nug(0)" = vgm(0.3, "Nug", 0),
  "0.05 Nug(0) + 0.6 Sph(900)" = vgm(0.6, "Sph", 900, 0.05),
  "0.05 Nug(0) + 0.6 Exp(300)" = vgm(0.6, "Exp", 300, 0.05),
  "0.05 Nug(0) + 0.6 Gau(400)" = vgm(0.6, "Gau", 400, 0.05),
  "0.05 Nug(0) + 0.6 Mat(200, kappa=1.3)" = vgm(0.6, "Mat", 200, 0.05, kappa = 1.3),
  "0.05 Nug(0) + 0.6 Bes(250)" = vgm(0.6, "Bes", 250, 0.05),
  "0.05 Nug(0) + 0.6 Cir(800, 40, 0.6)" = vgm(0.6, "Cir", 800, 0.05, anis = c(40, 0.6)),
  "0.6 Pen(1100)" = vgm(0.6, "Pen", 1100),
  "0.2 Nug(0) + 0.4 Lin(700)" = vgm(0.4, "Lin", 700, 0.2),
  "0.6 Nug(0) + 0.02 Per(1500)" = vgm(0.02, "Per", 1500, 0.6),
  "0.0006 Lin(0)" = vgm(0.0006, "Lin", 0),
  "0.05 Nug(0) + 0.0004 Lin(0, 30, 0.5)" = vgm(0.0004, "Lin", 0, 0.05, anis = c(30, 0.5)),
  "0.1 Log(3)" = vgm(0.1, "Log", 3, add.to = constant),
  "0.1 Nug(0) + 0.1 Log(0.5, 30, 0.5)" = vgm(0.1, "Log", 0.5, 0.1, anis = c(30, 0.5), add.to = constant),
  "0.02 Pow(0.5)" = vgm(0.02, "Pow", 0.5),
  "0.05 Nug(0) + 0.3 Sph(600) + 1e-06 Pow(1.8, 30, 0.5)" =
    vgm(1e-6, "Pow", 1.8, anis = c(30, 0.5), add.to = vgm(0.3, "Sph", 600, 0.05)),
  # gstat writes a zonal structure as an endless ellipse.
  "0.05 Nug(0) + 0.4 Exp(300) + 0.2 Sph(700, zonal=120)" =
    vgm(0.2, "Sph", 7e14, anis = c(30, 1e-12), add.to = vgm(0.4, "Exp", 300, 0.05))
)
steps <- c(-15, -5, 5, 15)
rows <- lapply(names(models), function(text) {
  run <- function(formula = log(zinc) ~ 1, ...) krige(formula, meuse, cells, models[[text]], debug.level = 0, ...)@data
  plane <- log(zinc) ~ I((x - 180000) / 1000) + I((y - 331000) / 1000)
  cases <- list(global = run(), local = run(nmax = 20), trend = run(plane), local_trend = run(plane, nmax = 20),
                block = run(block = expand.grid(x = steps, y = steps)),
                local_block = run(block = expand.grid(x = steps, y = steps), nmax = 20))
  table <- data.frame(model = text, coordinates(cells))
  for (name in names(cases)) table[paste0(name, c("", "_variance"))] <- signif(cases[[name]], 11)
  table
})
write.csv(do.call(rbind, rows), "families.csv", row.names = FALSE)
