# Writes likelihood.csv. Run it from this folder: Rscript likelihood.R
suppressMessages({library(sp); library(nlme)})
data(meuse)
forms <- list(exponential = corExp, gaussian = corGaus)
rows <- NULL
for (family in names(forms)) for (method in c("ML", "REML")) {
  fit <- gls(log(zinc) ~ sqrt(dist), meuse, forms[[family]](c(200, 0.3), ~x + y, nugget = TRUE), method = method)
  shape <- coef(fit$modelStruct$corStruct, unconstrained = FALSE)
  # nlme leaves out of the restricted likelihood a constant that geoR keeps.
  constant <- if (method == "REML") determinant(crossprod(cbind(1, sqrt(meuse$dist))))$modulus[1] / 2 else 0
  rows <- rbind(rows, data.frame(
    family, method = tolower(method), sill = fit$sigma^2, nugget = fit$sigma^2 * shape[["nugget"]],
    range = shape[["range"]], intercept = coef(fit)[[1]], slope = coef(fit)[[2]],
    slope_error = sqrt(vcov(fit)[2, 2]), log_likelihood = logLik(fit)[1] + constant
  ))
}
write.csv(rows, "likelihood.csv", row.names = FALSE, quote = FALSE)
