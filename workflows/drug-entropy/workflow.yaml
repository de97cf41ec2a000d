# After Martínez Vera 2009, UPC: a drug against placebo in the same people, before the dose and at times after it.
kymo: 2
name: Does the drug change how well one channel predicts another?
params:
  data: recordings
  alpha_delta: 0.1 # epochs with a lower ratio of alpha to delta power are drowsy; the study did not publish its limit
  epochs: 18 # of 5 s, the same number from every recording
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
      - reject_epochs: # marks them, so that the filter still gets a continuous signal
          {seconds: 5, amplitude: 150, band_power: 25, band: [35, 40], trend: none, probability: none, kurtosis: none,
           alpha_delta: "${alpha_delta}"}
      - filter: {design: chebyshev2, highpass: 1.3, lowpass: 35, order: 10}
      - epoch: {seconds: 5}
      - select_epochs: {count: "${epochs}", too_few: exclude}
  entropy:
    in: clean
    do: [conditional_entropy: {bins: 8, max_dimension: 20}]
  net_change:
    in: entropy.features # six features of each pair's curves
    over: [subject, treatment, minutes]
    do:
      - baseline: {along: minutes, at: 0}
      - contrast: {between: treatment, levels: [drug, placebo]}
  tests:
    in: net_change
    do: [wilcoxon: {subjects: subject, unchanged: tested}] # a dimension is often the same in all recordings
  counts:
    in: net_change
    do: [binomial_criterion: {subjects: subject, unchanged: tested}]
  regions:
    in: net_change
    do:
      - aggregate:
          over: [from, to]
          sets:
            anterior: {from: &anterior [Fp1, Fp2, F7, F3, Fz, F4, F8], to: *anterior}
            central: {from: &central [T7, C3, Cz, C4, T8], to: *central}
            posterior: {from: &posterior [P7, P3, Pz, P4, P8, O1, O2], to: *posterior}
            interhemispheric:
              - {from: &left [Fp1, F7, F3, T7, C3, P7, P3, O1], to: &right [Fp2, F8, F4, T8, C4, P8, P4, O2]}
              - {from: *right, to: *left}
            all: all
  region_tests:
    in: regions
    do: [wilcoxon: {subjects: subject, unchanged: tested}]
  concentration:
    in: plasma
    do: [read_table, select: {where: {minutes: {above: 0}}}, aggregate: {value: concentration, by: minutes}]
  correlation:
    in: region_tests
    do: [join: {in: {with: concentration}}, correlate: {value: difference, x: concentration, across: minutes}]

  maps:
    in: tests
    do: [plot_pairs: {in: {counts: counts}, row: feature, column: minutes}]
  courses:
    in: region_tests
    do:
      - plot_lines:
          {in: {right: concentration}, x: minutes, y: difference, right_y: concentration, color: set, column: feature,
           scales: free, x_label: Minutes after the dose, y_label: "Net change, drug − placebo",
           right_label: Plasma concentration}
  one_pair:
    in: entropy
    do: [select: {where: {from: Fz, to: Pz}}]
  curves:
    in: one_pair
    over: [subject, treatment, minutes]
    do: [plot_lines: {x: dimension, color: treatment, column: minutes, y_label: Normalised entropy of Pz given Fz}]
outputs:
  figures/maps.svg: maps
  figures/courses.svg: courses
  figures/curves.svg: curves
  region_tests.csv: region_tests
  correlation.csv: correlation
  counts.csv: counts
  tests.csv: tests
  epochs.csv: clean.epochs
