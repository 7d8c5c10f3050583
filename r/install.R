# Install a package from CRAN, unless it loads already.
#
#   Rscript install.R PACKAGE [LIBRARY]
#
# The default library is the user's own, which needs no administrator.

given <- commandArgs(trailingOnly = TRUE)
package <- given[1]
chosen <- if (!is.na(given[2])) given[2]
target <- c(chosen, strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]])[1]

works <- function() {
  .libPaths(c(chosen, .libPaths(), target))
  length(find.package(package, lib.loc = chosen, quiet = TRUE)) > 0 &&
    requireNamespace(package, quietly = TRUE)
}

if (!works()) {
  dir.create(target, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(target, .libPaths()))
  if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  utils::install.packages(package, lib = target)
  if (!works()) stop(package, " could not be installed from CRAN; see above for why.", call. = FALSE)
}
