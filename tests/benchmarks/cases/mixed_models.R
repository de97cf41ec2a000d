# Writes peer.csv, and prints the seconds that it took without R's start.
suppressMessages(library(lmerTest))
fit <- function(rows) {
  model <- suppressMessages(lmer(value ~ group * months + age + (1 + months | subject), rows))
  setNames(as.data.frame(coef(summary(model))), c("estimate", "se", "df", "statistic", "p"))
}
took <- system.time({
  cohort <- read.csv("cohort.csv")
  write.csv(do.call(rbind, lapply(split(cohort, cohort$measure), fit)), "peer.csv", row.names = FALSE)
})
cat(took[["elapsed"]])
