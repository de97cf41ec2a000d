kymo: 2
name: The full cleaning, and relative alpha power
chains:
  full:
    - prep
    - filter: {highpass: 1, transition: 1}
    - ica
    - wica
    - filter: {lowpass: 30, transition: 1}
    - epoch: {seconds: 2}
    - reject_epochs
inputs:
  eeg:
    files: recordings/{subject}_1.edf
steps:
  alpha:
    in: eeg
    do:
      - read
      - use: full
      - psd: {method: multitaper}
      - band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}
outputs:
  alpha.csv: alpha
  channels.csv: alpha.channels
