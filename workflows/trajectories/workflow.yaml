# Two groups, followed over any number of visits, at uneven times and with some missed.
kymo: 2
name: Does alpha power fall faster in patients than in controls?
params:
  data: recordings
  sites: [O1, O2, P3, Pz, P4]
inputs:
  eeg:
    files: ${data}/{subject}_{session}.edf
  visits: # subject, session, group (control or patient), age at the first visit, date
    files: ${data}/visits.csv
steps:
  alpha:
    in: eeg
    do:
      - read: {channels: "${sites}"}
      - filter: {highpass: 1, lowpass: 30} # `kymo init test-retest` shows a full cleaning
      - psd: {frequencies: [1, 30]}
      - band_power: {bands: {alpha: [7, 13]}}
      - aggregate: {over: channel}
  times:
    in: visits
    do:
      - read_table: {keys: [subject, session], text: [subject]}
      - elapsed: {unit: years} # since each person's first visit
  change:
    in: alpha
    over: [subject, session]
    do:
      - join: {in: {with: times}}
      - linear_model:
          formula: "log(value) ~ group * years + age + (1 + years | subject)"
          reference: {group: control}
          along: years

  courses:
    in: change.residuals
    do:
      - plot_trajectories:
          {in: {curves: change.curves}, x: years, y: observed, color: group, y_label: Logarithm of alpha power}
  estimates:
    in: change
    do: [select: {where: {term: {not: (Intercept)}}}, plot_estimates]
  residuals:
    in: change.residuals
    do: [plot_scatter: {x: fitted, y: residual, color: group}]
outputs:
  figures/trajectories.svg: courses
  figures/estimates.svg: estimates
  figures/residuals.svg: residuals
  coefficients.csv: change
  tests.csv: change.anova
  means.csv: change.means
  variance.csv: change.variance
  visits.csv: change.residuals
