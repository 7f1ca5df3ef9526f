# The medoids of cluster::pam. Run from the project's root: Rscript tests/reference/pam.R
suppressMessages({library(sf); library(cluster)})

metals <- st_drop_geometry(st_read("data/meuse.gpkg", quiet = TRUE))[c("cadmium", "copper", "lead", "zinc")]
cases <- expand.grid(k = c(1, 2, 5, 12), standardize = c(FALSE, TRUE))
rows <- Map(function(k, standardize) {
  # scale() divides by n - 1, and gpdgeo by n.
  points <- if (standardize) scale(metals) * sqrt(nrow(metals) / (nrow(metals) - 1)) else metals
  fit <- pam(points, k)
  data.frame(k, standardize, mean_distance = fit$objective[["swap"]], rows = paste(sort(fit$id.med), collapse = " "))
}, cases$k, cases$standardize)
write.csv(do.call(rbind, rows), "tests/reference/pam.csv", row.names = FALSE)
