kymo: 2
name: Transfer entropy for all directed pairs
inputs:
  eeg: {files: eeg.npy}
steps:
  entropy:
    in: eeg
    do: [read: {rate: 100}, transfer_entropy]
outputs:
  entropy.npy: entropy
