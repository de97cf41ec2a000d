# After Alcalá et al., UPC: people who stay awake for 36 h, recorded again and again with two EOG channels.
kymo: 2
name: Does staying awake change the flow of information between channels?
params:
  data: recordings
  alpha_delta: 0.1 # epochs with a lower ratio of alpha to delta power are drowsy; the study did not publish its limit
  epochs: 12 # of 5 s, the same number from every recording
inputs:
  eeg:
    files: ${data}/{subject}_{hours}.edf # hour 0 is the first recording
steps:
  clean:
    in: eeg
    do:
      - read: {types: [eeg, eog]}
      - resample: {rate: 100}
      - ica: {method: sobi, lags: 30, types: [eeg, eog]}
      - remove_components # those that follow the EOG
      - pick: {types: [eeg]}
      - reject_epochs: # marks them, so that the filter still gets a continuous signal
          seconds: 5
          amplitude: 150
          groups: {near_muscles: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, T8, P7, P8]}
          band: [35, 45]
          band_power: {near_muscles: 50, others: 25}
          alpha_delta: ${alpha_delta}
          trend: none
          probability: none
          kurtosis: none
      - filter: {design: chebyshev2, highpass: 0.5, lowpass: 35, order: 8}
      - epoch: {seconds: 5}
      - select_epochs: {count: "${epochs}", too_few: exclude}
  transfer:
    in: clean
    do: [transfer_entropy]
  change:
    in: transfer.pairs
    over: [subject, hours]
    do: [baseline: {along: hours, at: 0}]
  tests:
    in: change
    do: [wilcoxon: {subjects: subject}]
  counts:
    in: change
    do: [binomial_criterion: {subjects: subject, direction: [either, increase, decrease]}]
  theta_power:
    in: clean
    do: [psd, band_power: {bands: {theta: [3.5, 7.5]}}, aggregate]
  theta:
    in: theta_power
    over: [subject, hours]
    do:
      - baseline: {along: hours, at: 0, method: relative_change}
      - aggregate: {over: subject}
      - select: {rename: {value: theta}}
  decrease: # the mean change of the pairs that went down
    in: counts
    do: [select: {where: {direction: decrease}, columns: [hours, difference]}]
  correlation:
    in: decrease
    do:
      - join: {in: {with: theta}}
      - correlate: {value: difference, x: theta, across: hours}

  maps:
    in: tests
    do: [plot_pairs: {in: {counts: counts}, column: hours, wrap: 6, directed: true, split: true, strongest: 12}]
  course:
    in: decrease
    do:
      - plot_lines:
          {in: {right: theta}, x: hours, y: difference, right_y: theta,
           x_label: Hours awake, y_label: "Transfer entropy: mean change of the pairs that fell",
           right_label: Relative change in theta power}
outputs:
  figures/maps.svg: maps
  figures/course.svg: course
  correlation.csv: correlation
  counts.csv: counts
  tests.csv: tests
  theta.csv: theta
  epochs.csv: clean.epochs
