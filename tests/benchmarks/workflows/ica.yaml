kymo: 2
name: ICA alone, on the samples that the peer decomposed
params: {rate: 1000}
inputs:
  eeg: {files: highpassed.npy}
steps:
  components:
    in: eeg
    do: [read: {rate: "${rate}", default_type: eeg}, ica]
outputs:
  maps.npy: components.maps
