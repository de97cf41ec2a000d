kymo: 2
name: Coherence between regions
inputs:
  regions: {files: regions.npy}
steps:
  coherence:
    in: regions
    do:
      - read: {rate: 500}
      - connectivity:
          seconds: 2
          bands: {delta: [1, 4], theta: [4, 8], alpha1: [8, 10], alpha2: [10, 13], beta: [13, 30]}
outputs:
  coherence.npy: coherence
