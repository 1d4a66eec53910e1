# Makes the synthetic data sets in this folder, and lmerTest's answers for them: Rscript make.R
# It needs Debian's r-cran-lmertest. The tests read only the files that it writes.
suppressMessages(library(lmerTest))
set.seed(21)

effect <- function(group, sd) rnorm(nlevels(factor(group)), 0, sd)[factor(group)]
campaign <- function(surfaces, specimens, runs) {
  d <- expand.grid(x = seq(-1, 1, length.out = 6), day = 1:runs, piece = 1:specimens, surface = 1:surfaces)
  transform(d, specimen = as.integer(factor(paste(surface, piece))), run = as.integer(factor(paste(surface, piece, day))))
}
finish <- function(d, specimen = 0, day = 0, slope = 0, unbalanced = FALSE) {
  d$y <- round(0.1 * d$surface + 0.3 * d$x + effect(d$specimen, specimen) + effect(d$day, day) + effect(d$run, 0.03) +
    effect(d$run, slope) * d$x + rnorm(nrow(d), 0, 0.01), 6)
  if (unbalanced) d <- d[!(d$run %in% c(2, 7, 8)) & runif(nrow(d)) > 0.15, ]
  d[c("surface", "specimen", "day", "run", "x", "y")]
}
nested <- y ~ factor(surface) + x + (1 | specimen) + (1 | run)
crossed <- y ~ factor(surface) + x + (1 | specimen) + (1 | day) + (1 | run)
slopes <- y ~ factor(surface) + x + (1 | run) + (0 + x | run)
cases <- list(
  nested = list(finish(campaign(2, 4, 3), specimen = 0.06), nested),
  nested_unbalanced = list(finish(campaign(2, 4, 3), specimen = 0.06, unbalanced = TRUE), nested),
  crossed = list(finish(campaign(2, 3, 5), specimen = 0.06, day = 0.05), crossed),
  crossed_unbalanced = list(finish(campaign(2, 3, 5), specimen = 0.06, day = 0.05, unbalanced = TRUE), crossed),
  slopes = list(finish(campaign(2, 1, 5), slope = 0.02), slopes),
  slopes_unbalanced = list(finish(campaign(2, 1, 6), slope = 0.02, unbalanced = TRUE), slopes)
)
data <- variances <- constants <- NULL
for (name in names(cases)) {
  d <- cases[[name]][[1]]
  fit <- lmer(cases[[name]][[2]], d, control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10)))
  v <- as.data.frame(VarCorr(fit))
  level <- ifelse(v$grp == "Residual", "point", ifelse(v$var1 == "x", "slope", sub("\\.1$", "", v$grp)))
  s <- coef(summary(fit))
  data <- rbind(data, cbind(case = name, d))
  variances <- rbind(variances, data.frame(case = name, level = level, variance = v$vcov))
  constants <- rbind(constants, data.frame(
    case = name, constant = c("first", "contrast", "exponent"), value = s[, 1], stderr = s[, 2], dof = s[, 3],
    half_width = qt(0.975, s[, 3]) * s[, 2]
  ))
}
for (name in c("data", "variances", "constants")) write.csv(get(name), paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
writeLines(paste(R.version.string, "lme4", packageVersion("lme4"), "lmerTest", packageVersion("lmerTest")), "versions.txt")
