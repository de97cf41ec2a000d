kymo: 2
name: Conditional entropy for all directed pairs
inputs:
  eeg: {files: eeg.npy}
steps:
  entropy:
    in: eeg
    do: [read: {rate: 100}, conditional_entropy]
outputs:
  entropy.npy: entropy
