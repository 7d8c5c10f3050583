# Synth's own copy of the Basque panel. Copies in CSV files have lost its last bits.
basque <- function() {
  found <- new.env()
  utils::data("basque", package = "Synth", envir = found)
  found$basque
}
