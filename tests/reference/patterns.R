# spatstat's values on a rectangle, and on a window with a hole and two parts. Run from this folder.
suppressMessages(library(spatstat))
windows <- list(
  rectangle = owin(c(0, 10), c(0, 8)),
  irregular = owin(poly = list(
    list(x = c(0, 7, 6, 4, 1), y = c(0, 1, 8, 5, 7)),
    list(x = c(2, 3, 4), y = c(2, 4, 2)),
    list(x = c(7.5, 10, 9.5, 7.5), y = c(1, 2, 7, 6))
  ))
)
set.seed(1)
points <- values <- NULL
r <- seq(0, 2, length.out = 200001)
fine <- seq(0, 1, length.out = 20001)
for (name in names(windows)) {
  W <- windows[[name]]
  X <- superimpose(runifpoint(50, W), rThomas(0.2, 0.4, 6, win = W))
  X <- ppp(round(X$x, 5), round(X$y, 5), window = W)
  M <- X %mark% factor(sample(c("a", "b"), npoints(X), TRUE))
  points <- rbind(points, data.frame(window = name, x = X$x, y = X$y, type = marks(M)))
  add <- function(what, value) values <<- rbind(values, data.frame(window = name, what, value = signif(value, 10)))
  for (correction in c("isotropic", "border", "none")) {
    # spatstat's border correction lags by a step, so the steps are tiny.
    at <- seq(1, 200001, 20000)
    add(paste("K", correction), Kest(X, r = r, correction = correction)[[3]][at])
    add(paste("cross", correction), Kcross(M, "a", "b", r = r, correction = correction)[[3]][at])
  }
  add("L isotropic", Lest(X, r = r, correction = "isotropic")[[3]][at])
  all <- c("km", "rs", "none")
  near <- list(G = Gest(X, r = fine, correction = all), F = Fest(X, r = fine, eps = 0.02, correction = all))
  for (f in names(near)) {
    at <- seq(1, 20001, 2000)
    add(paste(f, "kaplan-meier"), near[[f]]$km[at])
    add(paste(f, "border"), near[[f]]$rs[at])
    add(paste(f, "none"), near[[f]]$raw[at])
  }
  test <- suppressWarnings(quadrat.test(X, 4, 3))
  add("quadrat", unname(c(test$statistic, test$parameter, test$p.value)))
  add("clark-evans none", unname(clarkevans(X, "none")))
  if (name == "rectangle") add("clark-evans donnelly", unname(clarkevans(X, "Donnelly")))
  for (correction in c("diggle", "uniform", "none")) {
    smooth <- density(X, 0.8, at = "points", leaveoneout = FALSE, dimyx = 1024,
                      edge = correction != "none", diggle = correction == "diggle")
    add(paste("intensity", correction), as.numeric(smooth)[1:12])
  }
  add("bandwidth", as.numeric(bw.ppl(X, srange = c(0.2, 3), ns = 40, diggle = TRUE, shortcut = FALSE)))
}
write.csv(points, "patterns_points.csv", row.names = FALSE, quote = FALSE)
write.csv(values, "patterns.csv", row.names = FALSE, quote = FALSE)
