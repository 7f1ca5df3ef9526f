library(terra)

side <- function(folder) {
  field <- rast(file.path(folder, "field.tif"))
  set.values(field)
  # autocor sums products over all links, but leaves those of the border cells out of the sum of weights.
  counted <- 8 * (nrow(field) - 2) * (ncol(field) - 2)
  links <- 8 * ncell(field) - 6 * (nrow(field) + ncol(field)) + 4
  function() list(moran = as.numeric(autocor(field, method = "moran", global = TRUE)) * counted / links)
}
