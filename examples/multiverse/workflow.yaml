# Three choices are crossed, which gives eight analyses. Run it on the recordings that `kymo demo` simulates.
kymo: 2
name: Which choice moves the repeatability of alpha power most?
params:
  data: recordings
  seeds: [1, 2, 3]
inputs:
  eeg:
    files: ${data}/{subject}_{session}.edf
steps:
  raw:
    in: eeg
    do: [read: {types: [eeg]}]
  clean:
    in: raw
    sweep: {seed: "${seeds}"} # only what draws random numbers runs again
    variants:
      minimal: [filter: {highpass: 1, lowpass: 30, transition: 1}]
      full: [prep, filter: {highpass: 1, transition: 1}, ica, wica, filter: {lowpass: 30, transition: 1}]
  quality:
    in: clean
    do: [quality: {in: {before: raw}}]
  reference:
    in: clean
    variants:
      average: [reference: {to: average}]
      temporal: [reference: {to: [T7, T8]}]
  alpha:
    in: reference
    sweep: {seconds: [1, 4]}
    do:
      - epoch: {seconds: "${seconds}"}
      - select_epochs: {count: 10, method: random, too_few: exclude}
      - psd: {method: multitaper, nw: 2, frequencies: [1, 30]}
      - band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}
  comparison:
    in: alpha
    over: [subject, session, clean, reference, seconds, seed]
    do:
      - compare_reliability:
          subjects: subject
          repeats: session
          between: [clean, reference, seconds]
          pool: channel
          seeds: seed
          in: {retained: quality.retained}
  verdict:
    in: comparison
    do: [plot_reliability]
  choices:
    in: comparison
    do: [multiverse: {value: icc, choices: [clean, reference, seconds]}]
  curve:
    in: choices
    do: [plot_multiverse: {y: icc}]
outputs:
  comparison.svg: verdict
  multiverse.svg: curve
  multiverse.csv: choices
  choices.csv: choices.choices
