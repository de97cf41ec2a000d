# Writes linear_model.json: simulated cohorts, with what lmerTest, lm and emmeans make of them.
# Usage: Rscript linear_model.R, in this folder.
suppressMessages({
  library(lmerTest)
  library(emmeans)
})
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE, msg.nesting = FALSE)
set.seed(17)

cohort <- function(people, missed, slopes) {
  rows <- expand.grid(session = 1:4, person = 1:people)
  rows$subject <- sprintf("S%02d", rows$person)
  rows$group <- c("control", "patient")[1 + rows$person %% 2]
  rows$dose <- c("high", "low", "none")[1 + rows$person %% 3]
  rows$site <- paste0("site", (rows$person - 1) %/% 4)
  rows$rater <- paste0("R", sample(6, nrow(rows), replace = TRUE))
  rows$age <- round(rnorm(people, 65, 8))[rows$person]
  rows$months <- round(6 * (rows$session - 1) + if (missed > 0) runif(nrow(rows), 0, 3) else 0, 1)
  level <- rnorm(people, 0, 2)
  slope <- slopes * (0.2 * level + rnorm(people)) - 0.1 * (1:people %% 2)
  others <- rnorm(6)[factor(rows$rater)] + rnorm(people, 0, 2)[factor(rows$site)]
  rows$value <- round(30 + level[rows$person] + slope[rows$person] * rows$months + others + rnorm(nrow(rows)), 2)
  rows[runif(nrow(rows)) >= missed, names(rows) != "person"]
}
cohorts <- list(balanced = cohort(12, 0, 0), uneven = cohort(30, 0.2, 0.2), flat = cohort(14, 0.1, 0))
cohorts$flat$value <- round(rnorm(nrow(cohorts$flat)), 2)
cohorts$first <- cohorts$uneven[!duplicated(cohorts$uneven$subject), ]

estimates <- function(grid) {
  table <- as.data.frame(summary(grid))
  at <- match("SE", names(table))
  unname(as.matrix(table[, (at - 1):(at + 1)]))
}

case <- function(name, formula, factor = NULL, slope = NULL) {
  data <- cohorts[[name]]
  is_mixed <- grepl("|", formula, fixed = TRUE)
  tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-11))
  model <- if (is_mixed) suppressMessages(lmer(as.formula(formula), data, control = tight)) else lm(formula, data)
  table <- coef(summary(model))
  if (!is_mixed) table <- cbind(table[, 1:2], df.residual(model), table[, 3:4])
  result <- list(cohort = name, formula = formula, terms = I(rownames(table)), coefficients = unname(table))
  result$fitted <- unname(head(fitted(model), 5))
  if (is_mixed) {
    result$anova <- unname(as.matrix(anova(model, type = 3)[, 3:6]))
    result$variances <- sort(as.data.frame(VarCorr(model))$vcov)
    result$singular <- isSingular(model)
  }
  if (!is.null(factor)) {
    grid <- if (is.null(slope)) emmeans(model, factor, data = data) else emtrends(model, factor, slope, data = data)
    result$means_of <- paste(c(factor, slope), collapse = ":")
    result$means <- estimates(grid)
    if (length(factor) == 1) result$differences <- estimates(contrast(grid, "revpairwise"))
  }
  result
}

cases <- list(
  case("balanced", "value ~ group * factor(session) + (1 | subject)", "group"),
  case("uneven", "value ~ group * months + age + (1 | subject)", "group"),
  case("uneven", "value ~ group * months + age + (1 + months | subject)", "group", "months"),
  case("uneven", "value ~ dose * group + months + I(months^2) + (months || subject)", c("dose", "group")),
  case("uneven", "value ~ dose * factor(session) + (1 | subject)", "dose"),
  case("uneven", "value ~ group + scale(age) + (1 | subject) + (1 | rater)"),
  case("uneven", "value ~ group / months + (1 + months | subject) + (1 | site) + (1 | rater)"),
  case("uneven", "log(value) ~ 0 + dose + months + (1 | site / subject)"),
  case("flat", "value ~ group * months + (1 + months | subject)"),
  case("first", "value ~ (group + dose + age)^2 - dose:age", "dose")
)
writeLines(jsonlite::toJSON(list(cohorts = cohorts, cases = cases), dataframe = "columns", digits = I(10), auto_unbox = TRUE), "linear_model.json")
