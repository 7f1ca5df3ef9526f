# The child process of an R side: SCRIPT RESULTS INPUTS [WARM_UP_INPUTS]
local({
  arguments <- commandArgs(trailingOnly = TRUE)
  source(arguments[1])
  if (length(arguments) > 3) side(arguments[4])()
  work <- side(arguments[3])
  start <- Sys.time()
  answer <- work()
  seconds <- as.numeric(Sys.time() - start, units = "secs")

  peak <- NaN
  if (file.exists("/proc/self/status")) {
    line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
    if (length(line)) peak <- 1024 * as.numeric(gsub("\\D", "", line))
  }
  cat(seconds, peak, file = file.path(arguments[2], "cost.txt"))
  for (name in names(answer)) {
    writeBin(as.double(answer[[name]]), file.path(arguments[2], paste0(name, ".f64")), endian = "little")
  }
})
