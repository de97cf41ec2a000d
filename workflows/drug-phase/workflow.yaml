# After Sabater Camps 2014, UPC: a drug against placebo in the same people, before the dose and at times after it.
kymo: 2
name: Does the drug change phase coupling, in step with its concentration?
params:
  data: recordings
  alpha_delta: 0.1 # epochs with a lower ratio of alpha to delta power are drowsy; the study did not publish its limit
inputs:
  eeg:
    files: ${data}/{subject}_{treatment}_{minutes}.edf # treatment is drug or placebo; minute 0 is the baseline
  plasma:
    files: ${data}/plasma.csv # subject, minutes, concentration
steps:
  clean:
    in: eeg
    do:
      - read: {types: [eeg]} # the study recorded against linked mastoids
      - ica: {method: sobi, lags: 30}
      - remove_components # the ocular ones
      - reject_epochs: # marks them, so that the filters still get a continuous signal
          {seconds: 5, amplitude: 150, band_power: 25, band: [35, 40], trend: none, probability: none, kurtosis: none,
           alpha_delta: "${alpha_delta}"}
      - filter: {design: chebyshev2, highpass: 0.5, lowpass: 35, order: 8}
  band:
    in: clean
    variants:
      slow: [filter: {design: chebyshev2, transition: 0.05, highpass: 0.5, lowpass: 7.5}]
      alpha: [filter: {design: chebyshev2, transition: 0.05, highpass: 7.5, lowpass: 10.5}]
      beta: [filter: {design: chebyshev2, transition: 0.05, highpass: 13, lowpass: 35}]
      total: [filter: {design: chebyshev2, transition: 0.05, highpass: 0.5, lowpass: 35}]
  coupling:
    in: band
    sweep: {measure: [pli, wpli, imaginary_coherency]}
    do:
      - epoch: {seconds: 5}
      - select_epochs: {count: 6, method: unbroken, too_few: exclude} # a clean 30 s,
      - select_epochs: {count: 1} # and its first 5 s
      - connectivity: {measure: "${measure}", average: frequencies, taper: none}
  net_change:
    in: coupling.pairs
    over: [subject, treatment, minutes]
    do:
      - baseline: {along: minutes, at: 0}
      - contrast: {between: treatment, levels: [drug, placebo]}
  tests:
    in: net_change
    do: [wilcoxon: {subjects: subject}]
  counts:
    in: net_change
    do: [binomial_criterion: {subjects: subject, direction: [either, majority]}]
  concentration:
    in: plasma
    do: [read_table, select: {where: {minutes: {above: 0}}}, aggregate: {value: concentration, by: minutes}]
  course:
    in: counts
    variants:
      pairs: [select: {where: {direction: either}, columns: [minutes, statistic], rename: {statistic: value}}]
      change: [select: {where: {direction: majority}, columns: [minutes, difference], rename: {difference: value}}]
  correlation:
    in: course
    do:
      - join: {in: {with: concentration}}
      - correlate: {x: concentration, across: minutes}

  maps:
    in: tests
    over: [band]
    do: [plot_pairs: {in: {counts: counts}, row: band, column: minutes, order: &bands [slow, alpha, beta, total]}]
  courses:
    in: course
    over: [band, measure, course]
    do:
      - plot_lines:
          {in: {right: concentration}, x: minutes, right_y: concentration, color: measure, row: course, column: band,
           order: *bands, scales: free, x_label: Minutes after the dose, right_label: Plasma concentration,
           y_label: "Pairs with p < 0.1 (below), and mean net change (above)"}
outputs:
  "figures/maps_{measure}.svg": maps
  figures/courses.svg: courses
  correlation.csv: correlation
  counts.csv: counts
  tests.csv: tests
  epochs.csv: clean.epochs
