kymo: 2
inputs:
  cohort: {files: cohort.csv}
steps:
  models:
    in: cohort
    do:
      - read_table: {keys: [measure, subject, session]}
      - linear_model: {formula: "value ~ group * months + age + (1 + months | subject)", by: measure}
outputs:
  coefficients.csv: models
