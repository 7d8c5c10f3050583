# Fit one of Lei and Sudijono's case studies with nothing but R and Synth, to check scbridge.
#
#   Rscript plain_synth.R STUDY DATA.csv [QUADOPT [FITS]]
#
# STUDY is prop99, basque or germany. QUADOPT is ipop (the default) or LowRankQP. The script fits
# the treated unit, and then the first FITS - 1 placebos. It prints CSV: for each fit, the matrices
# of dataprep() in column order, V, the weights, the loss, and the seconds spent in synth().
# Set R_LIBS to choose among several installed Synths.

suppressPackageStartupMessages(library(Synth))

means <- function(columns, periods) lapply(columns, function(column) list(column, periods, "mean"))

studies <- list(
  prop99 = list(
    treated = "California",
    dependent = "cigsale", unit.variable = "stateno", unit.names.variable = "state",
    predictors = c("lnincome", "beer", "age15to24", "retprice"),
    time.predictors.prior = 1970:1988, time.optimize.ssr = 1970:1988,
    special.predictors = c(
      means("beer", 1984:1988), means("cigsale", 1975), means("cigsale", 1980), means("cigsale", 1988)
    )
  ),
  basque = list(
    treated = "Basque Country (Pais Vasco)", excluded = "Spain (Espana)",
    dependent = "gdpcap", unit.variable = "regionno", unit.names.variable = "regionname",
    predictors = c(paste0("school.", c("illit", "prim", "med", "high", "post.high")), "invest"),
    time.predictors.prior = 1964:1969, time.optimize.ssr = 1960:1969,
    special.predictors = c(
      means("gdpcap", 1960:1969),
      means(
        paste0("sec.", c(
          "agriculture", "energy", "industry", "construction", "services.venta", "services.nonventa"
        )),
        seq(1961, 1969, 2)
      ),
      means("popdens", 1969)
    )
  ),
  germany = list(
    treated = "West Germany",
    dependent = "gdp", unit.variable = "code", unit.names.variable = "country",
    predictors = c("gdp", "trade", "infrate", "industry"),
    time.predictors.prior = 1981:1990, time.optimize.ssr = 1960:1989,
    special.predictors = c(means("schooling", 1980:1985), means("invest80", 1980))
  )
)

given <- commandArgs(trailingOnly = TRUE)
if (length(given) < 2 || !given[1] %in% names(studies)) {
  stop("usage: Rscript plain_synth.R prop99|basque|germany DATA.csv [QUADOPT [FITS]]", call. = FALSE)
}
study <- studies[[given[1]]]
panel <- read.csv(given[2], stringsAsFactors = FALSE)
quadopt <- if (is.na(given[3])) "ipop" else given[3]
fits <- if (is.na(given[4])) 1 else as.integer(given[4])

ids <- panel[[study$unit.variable]]
unit_names <- panel[[study$unit.names.variable]]
units <- sort(unique(ids[!unit_names %in% study$excluded]))
treated <- ids[match(study$treated, unit_names)]

cat("target,quantity,value\n")
for (target in head(union(treated, units), fits)) {
  sink(nullfile())
  prepared <- do.call(dataprep, c(
    study[setdiff(names(study), c("treated", "excluded"))],
    list(
      foo = panel, time.variable = "year",
      treatment.identifier = target, controls.identifier = setdiff(units, target)
    )
  ))
  seconds <- system.time(fit <- synth(prepared, quadopt = quadopt), gcFirst = FALSE)[["elapsed"]]
  sink()
  found <- c(
    prepared[c("X1", "X0", "Z1", "Z0")],
    list(v = unlist(fit$solution.v), weights = fit$solution.w, loss = fit$loss.v, seconds = seconds)
  )
  for (quantity in names(found)) {
    cat(sprintf("%d,%s,%.17g\n", target, quantity, as.double(found[[quantity]])), sep = "")
  }
}
