# Median polish and trend surfaces. Run from the project's root: Rscript tests/reference/trends.R
suppressMessages(library(sf))
rows <- list()
keep <- function(name, value) rows[[name]] <<- data.frame(name, value = signif(as.vector(value), 13))

coal <- st_read("data/coalash.gpkg", quiet = TRUE)
xy <- st_coordinates(coal)
table <- tapply(coal$coalash, list(-xy[, 2], xy[, 1]), mean)
fit <- medpolish(table, na.rm = TRUE, trace.iter = FALSE)
keep("overall", fit$overall); keep("row", fit$row); keep("column", fit$col)
keep("residual", na.omit(as.vector(t(fit$residuals))))
keep("k", coef(lm(as.vector(fit$residuals) ~ as.vector(outer(fit$row, fit$col) / fit$overall)))[2])

# medpolish itself, with trimmed means where it takes medians.
trimmed <- medpolish
environment(trimmed) <- list2env(list(median = function(x, na.rm) mean(x, trim = 0.2, na.rm = na.rm)))
fit <- trimmed(table, na.rm = TRUE, trace.iter = FALSE)
keep("trimmed", c(fit$overall, fit$row, fit$col))

meuse <- st_read("data/meuse.gpkg", quiet = TRUE)
xy <- st_coordinates(meuse)
x <- xy[, 1] - mean(range(xy[, 1])); y <- xy[, 2] - mean(range(xy[, 2])); z <- log(meuse$zinc)
fits <- c(list(lm(z ~ 1)), lapply(1:4, function(d) lm(z ~ polym(x, y, degree = d))))
keep("rss", sapply(fits, deviance))
keep("r_squared", sapply(fits, function(f) summary(f)$r.squared))
keep("adjusted", sapply(fits, function(f) summary(f)$adj.r.squared))
tests <- lapply(1:4, function(d) anova(fits[[d]], fits[[d + 1]])[2, ])
keep("f", sapply(tests, `[[`, "F")); keep("p_value", sapply(tests, `[[`, "Pr(>F)"))
quadratic <- lm(z ~ x + y + I(x^2) + I(x * y) + I(y^2))
keep("coefficients", coef(quadratic)); keep("quadratic_residuals", head(residuals(quadratic), 20))
write.csv(do.call(rbind, rows), "tests/reference/trends.csv", row.names = FALSE, quote = FALSE)
