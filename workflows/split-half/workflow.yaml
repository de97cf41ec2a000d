# Both halves share their electrodes and their day, so this within-visit retest is an upper bound on repeatability.
kymo: 2
name: How well does alpha power agree between the halves of a recording?
params:
  data: recordings # one resting recording for each person
inputs:
  eeg:
    files: ${data}/{subject}_1.edf
steps:
  raw:
    in: eeg
    do: [read, pick: {types: [eeg]}]
  clean:
    in: raw
    variants: # adds the key `clean`
      fir:
        - filter: {highpass: 1, lowpass: 30}
      butterworth:
        - filter: {highpass: 1, lowpass: 30, design: butterworth, order: 4}
  quality:
    in: clean
    do: [quality: {in: {before: raw}}]
  alpha:
    in: clean
    sweep: # adds the key `half`
      half: {first: [0, 0.5], second: [0.5, 1]}
    do:
      - crop: {fraction: "${half}"}
      - epoch: {seconds: 2}
      - psd: {method: multitaper, nw: 2}
      - band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}
  comparison:
    in: alpha
    over: [subject, half, clean]
    do:
      - compare_reliability:
          {subjects: subject, repeats: half, between: clean, pool: channel, in: {retained: quality.retained}}
  retest:
    in: alpha
    over: [subject, half] # one ICC for each channel and cleaning
    do:
      - icc: {subjects: subject, repeats: half}
  verdict:
    in: comparison
    do: [plot_reliability]
outputs:
  comparison.svg: verdict
  comparison.csv: comparison
  alpha.csv: alpha
  icc.csv: retest
