# Writes the R files of this folder: Rscript make.R, in a UTF-8 locale.
# The classes of tibble, haven, bit64 and zoo are set by hand, so that base R is enough.
names <- c("Zug", "NA", "Genève", "Bern")
panel <- expand.grid(step = 0:5, id = 1:4, KEEP.OUT.ATTRS = FALSE)
panel$year <- 2000L + panel$step
panel$name <- names[panel$id]
panel$y <- 1000 * panel$id + panel$step / 7
panel$d <- panel$id == 1 & panel$step >= 4
plain <- panel[c("name", "year", "y", "d")]

panel$factor <- factor(panel$name, levels = names)
panel$latin <- iconv(panel$name, "UTF-8", "latin1")
panel$labelled <- structure(
  10 * panel$id,
  labels = setNames(10 * 1:4, names), class = c("haven_labelled", "vctrs_vctr", "double")
)
panel$date <- as.Date(paste0(panel$year, "-03-01"))
panel$tokyo <- as.POSIXct(format(panel$date), tz = "Asia/Tokyo")
panel$local <- structure(panel$tokyo, tzone = "")
panel$quarter <- structure(2000 + panel$step / 4, class = "yearqtr")
panel$month <- structure(2000 + panel$step / 12, class = "yearmon")
panel$big <- structure(panel$id * 2^-1074, class = "integer64")
panel$scaled <- matrix(panel$y)
panel$matrix <- cbind(panel$y, panel$y)
panel$list <- as.list(panel$y)
panel$gaps <- c(NA, 2:24)
panel$falling <- 24:1
panel$text <- as.character(c(NA, 2:24 + 0.5))
panel$numbers <- factor(panel$id * 2.5)
panel$survey <- structure(c(-9, 2:24), labels = c(Refused = -9), na_values = -9)
saveRDS(structure(panel, class = c("tbl_df", "tbl", "data.frame")), "types.rds")

saveRDS(plain, "version_2.rds", version = 2, compress = "bzip2")
saveRDS(plain, "ascii.rds", ascii = TRUE, compress = "xz")
wide <- data.frame(matrix(plain$y, 4, byrow = TRUE, dimnames = list(names, 2000:2005)))
helper <- function(x) x + 1
model <- lm(y ~ year, plain)
save(plain, helper, model, file = "one.RData")
results <- list(again = plain, note = "text")
save(plain, wide, results, file = "several.RData")
saveRDS(1:2e9, "long_sequence.rds")
