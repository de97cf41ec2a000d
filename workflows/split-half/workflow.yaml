kymo: 1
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
  alpha:
    in: clean
    sweep: # adds the key `half`
      half: {first: [0, 0.5], second: [0.5, 1]}
    do:
      - crop: {fraction: "${half}"}
      - epoch: {seconds: 2}
      - psd: {method: multitaper, nw: 2}
      - band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}
  retest:
    in: alpha
    over: [subject, half] # one table for each cleaning
    do:
      - icc: {subjects: subject, repeats: half}
outputs:
  alpha.csv: alpha
  icc.csv: retest
