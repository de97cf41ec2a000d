kymo: 2
name: Which cleaning makes alpha power repeatable within a visit?
description: A within-visit retest. The two halves of each child's recording are the repeats.
params:
  data: adhd # with the folders ADHD and Control; docs/variants.md says where it is from
inputs:
  eeg:
    files: ${data}/{group}/{subject}.mat
chains:
  decompose: [prep: {mains: 50}, filter: {highpass: 1, transition: 1}, ica]
  cut: [filter: {lowpass: 30, transition: 1}, epoch: {seconds: 2}]
  reject: [reject_epochs: {amplitude: 100, probability: none, kurtosis: none}] # too few epochs for z-scores
steps:
  raw:
    in: eeg
    sweep:
      half: {first: [0, 0.5], second: [0.5, 1]} # cut first, so that the halves share no cleaning
    do:
      - read:
          rate: 128
          scale: 0.1 # µV for one count
          names: [Fp1, Fp2, F3, F4, C3, C4, P3, P4, O1, O2, F7, F8, T7, T8, P7, P8, Fz, Cz, Pz]
      - crop: {fraction: "${half}"}
  clean:
    in: raw
    variants:
      minimal: [reference: {to: average}, filter: {highpass: 1, transition: 1}, use: cut]
      full: [use: decompose, wica, use: cut, use: reject]
      harsh: [use: decompose, wica: {threshold: 0.4, spare: none}, use: cut, use: reject]
  quality:
    in: clean
    do: [quality: {mains: 50, in: {before: raw}}]
  alpha:
    in: clean
    do:
      - psd: {method: multitaper, nw: 2, frequencies: [1, 30]}
      - band_power: {bands: {alpha: [8, 13]}, relative_to: [1, 30]}
  comparison:
    in: alpha
    over: [group, subject, half, clean]
    do:
      - compare_reliability:
          subjects: subject
          repeats: half
          between: clean
          pool: channel
          known: group
          in: {retained: quality.retained}
  verdict:
    in: comparison
    do: [plot_reliability]
outputs:
  comparison.svg: verdict
  comparison.csv: comparison
  differences.csv: comparison.pairs
  quality.csv: quality
