kymo: 2
name: ICLabel, wavelets or neither?
description: A within-visit retest of relative alpha power. The two halves of each child's recording are the repeats.
params:
  data: adhd # with the folders ADHD and Control; docs/variants.md says where it is from
  weights: null # downloaded once, unless this names a copy of ICLabelNet.onnx
  artefacts: {eye: 0.8, muscle: 0.8}
inputs:
  eeg:
    files: ${data}/{group}/{subject}.mat
chains:
  prepare: [prep: {mains: 50}, filter: {highpass: 1, transition: 1}]
  classify: [use: prepare, ica, classify_components: {weights: "${weights}"}]
  cut: [filter: {lowpass: 30, transition: 1}, epoch: {seconds: 2}]
  finish: [use: cut, reject_epochs: {amplitude: 100, probability: none, kurtosis: none}] # too few epochs for z-scores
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
      rejection: [use: prepare, use: finish]
      ocular: [use: prepare, ica, remove_components, use: finish]
      iclabel: [use: classify, remove_components: {classes: "${artefacts}"}, use: finish]
      wica: [use: prepare, ica, wica, use: finish]
      iclabel_wica: [use: classify, wica: {classes: "${artefacts}"}, use: finish]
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
  sheets:
    in: clean.sources
    where: {clean: iclabel}
    do: [plot_components: {in: {maps: clean.maps, components: clean.components}}]
  components:
    in: clean.components
    where: {clean: iclabel}
outputs:
  comparison.svg: verdict
  "components/{subject}_{half}.svg": sheets
  comparison.csv: comparison
  differences.csv: comparison.pairs
  components.csv: components
  quality.csv: quality
