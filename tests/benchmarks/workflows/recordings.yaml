kymo: 2
name: Repeatability of alpha power in a cohort
inputs:
  eeg:
    files: recordings/{subject}_{session}.edf
steps:
  alpha:
    in: eeg
    do:
      - read
      - prep
      - filter: {highpass: 1, lowpass: 30}
      - epoch: {seconds: 2}
      - psd: {method: multitaper}
      - band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}
  retest:
    in: alpha
    over: [subject, session]
    do: [icc: {subjects: subject, repeats: session}]
outputs:
  alpha.csv: alpha
  icc.csv: retest
