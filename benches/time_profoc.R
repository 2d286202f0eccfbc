# Times an installed profoc on the arrays that speed.py wrote. Prints seconds and the mean loss.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[3:6])
read_array <- function(name, dims) array(readBin(file.path(arguments[1], name), "double", prod(dims)), dims)
experts <- read_array("experts", shape)
observed <- read_array("observed", shape[1:2])
levels <- seq_len(shape[3]) / (shape[3] + 1)
settings <- list(y = observed, experts = experts, tau = levels, trace = FALSE)
if (arguments[2] == "grid") {
  settings$forget_regret <- as.numeric(arguments[-(1:8)])
  settings$p_smooth_pr <- list(lambda = as.numeric(arguments[7]))
  settings$p_smooth_mv <- list(lambda = as.numeric(arguments[8]))
}
invisible(loadNamespace("profoc"))
elapsed <- system.time(model <- do.call(profoc::online, settings))[["elapsed"]]
miss <- model$predictions - as.vector(observed)
loss <- mean(((miss >= 0) - rep(levels, each = prod(shape[1:2]))) * miss)
cat(sprintf("%.3f %.12f\n", elapsed, loss))
