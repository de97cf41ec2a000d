# After Suárez Revelo 2016, Universidad de Antioquia: people at rest on two visits, cleaned in two ways.
kymo: 2
name: Which cleaning makes alpha power repeatable?
seed: 7
params:
  data: recordings
  mains: 50 # Hz; 60 in the Americas
  without: [iclabel] # the cleanings that are off; `--set without=[]` runs them all
  weights: null # ICLabel's are downloaded once (12 MB), unless this names a copy of ICLabelNet.onnx
  epochs: 50 # of 2 s, the same number from every recording
  sites: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
inputs:
  eeg: # cohorts are analysed apart; one that has no folder of its own is `main`
    files: ${data}/{cohort}/{subject}_{session}.edf
    defaults: {cohort: main}
steps:
  raw:
    in: eeg
    do: [read: {types: [eeg]}]
  clean:
    in: raw
    where: {clean: {not: "${without}"}}
    variants: # adds the key `clean`; add a cleaning of your own here
      minimal:
        - filter: {highpass: 1, lowpass: 30, transition: 1}
        - epoch: {seconds: 2}
      full:
        - prep: {mains: "${mains}", ransac_seconds: 4}
        - filter: {highpass: 1, transition: 1}
        - ica
        - wica
        - filter: {lowpass: 30, transition: 1}
        - epoch: {seconds: 2}
        - reject_epochs
      iclabel:
        - prep: {mains: "${mains}", ransac_seconds: 4}
        - filter: {highpass: 1, transition: 1}
        - ica
        - classify_components: {weights: "${weights}"}
        - remove_components: {classes: {eye: 0.8, muscle: 0.8}}
        - filter: {lowpass: 30, transition: 1}
        - epoch: {seconds: 2}
        - reject_epochs
  quality:
    in: clean
    do: [quality: {mains: "${mains}", in: {before: raw}}]
  spectrum:
    in: clean
    do:
      - select_epochs: {count: "${epochs}", method: random, too_few: exclude}
      - pick: {channels: "${sites}"}
      - psd: {method: multitaper, nw: 2, frequencies: [1, 30]}
  alpha:
    in: spectrum
    do: [band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}]
  comparison:
    in: alpha
    over: [subject, session, clean]
    do:
      - compare_reliability:
          subjects: subject
          repeats: session
          between: clean
          pool: channel
          in: {retained: quality.retained} # a cleaning that destroys the signal cannot win
  retest:
    in: alpha
    over: [subject, session] # one ICC for each cohort, cleaning and channel
    do: [icc: {subjects: subject, repeats: session}]
  summary: # over the channels
    in: retest
    do: [aggregate: {over: channel, value: icc, function: [mean, sd, min, max]}]

  verdict:
    in: comparison
    over: [cohort]
    do: [plot_reliability]
  icc_boxes:
    in: retest
    over: [cohort, clean]
    do: [plot_box: {x: clean, y: icc, pairs: channel, column: cohort, x_label: Cleaning, y_label: ICC of relative alpha power}]
  icc_maps:
    in: retest
    over: [cohort, clean]
    do: [plot_scalp: {value: icc, row: cohort, column: clean, value_label: ICC, value_range: [0, 1]}]
  spectra:
    in: spectrum
    over: [cohort, subject, session, clean]
    do: [plot_spectrum: {color: session, row: cohort, column: clean}]
  traces:
    in: clean
    where: {clean: full}
    do:
      - pick: {channels: "${sites}"}
      - plot_traces: {in: {before: raw}}
  interpolated:
    in: clean.channels
    do: [aggregate: {value: bad, function: sum}, select: {rename: {bad: interpolated}}]
  dropped:
    in: clean.epochs
    do: [aggregate: {value: rejected, function: sum}]
outputs:
  figures/comparison.svg: verdict
  figures/icc.svg: icc_boxes
  figures/icc_maps.svg: icc_maps
  figures/spectra.svg: spectra
  "figures/traces/{subject}_{session}.svg": traces
  comparison.csv: comparison
  differences.csv: comparison.pairs
  summary.csv: summary
  icc.csv: retest
  alpha.csv: alpha
  quality.csv: quality
  interpolated_channels.csv: interpolated
  dropped_epochs.csv: dropped
