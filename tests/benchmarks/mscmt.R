# MSCMT with its defaults, as a function for RFitter. Each predictor is a series of one period.
mscmt_weights <- function(X1, X0, Z1, Z0) {
  units <- paste0("u", 0:ncol(Z0))
  series <- function(values) {
    matrix(values, ncol = length(units), dimnames = list(2000 + seq_len(nrow(values)), units))
  }
  predictors <- cbind(X1, X0)
  names <- paste0("x", seq_len(nrow(predictors)))
  data <- lapply(seq_along(names), function(k) series(predictors[k, , drop = FALSE]))
  data <- c(setNames(data, names), list(y = series(cbind(Z1, Z0))))
  fit <- MSCMT::mscmt(
    data, units[1], units[-1],
    times.dep = cbind(y = c(2001, 2000 + nrow(Z0))),
    times.pred = matrix(2001, 2, length(names), dimnames = list(NULL, names)),
    agg.fns = rep("mean", length(names)), seed = 1, verbose = FALSE
  )
  unname(fit$w[units[-1]])
}
