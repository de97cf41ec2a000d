kymo: 2
name: One recording, from the file to graph measures
inputs:
  eeg: {files: recordings/1_1.edf}
  centres_file: {files: centres.csv}
steps:
  head:
    do: [head_model: {forward: head-fwd.fif}]
  centres:
    in: centres_file
    do: [read_table]
  regions:
    in: head
    do: [regions: {in: {centres: centres}, radius: 100}]
  coherence:
    in: eeg
    do:
      - read
      - prep
      - filter: {highpass: 1, transition: 1}
      - ica
      - wica
      - filter: {lowpass: 30, transition: 1}
      - epoch: {seconds: 2}
      - reject_epochs
      - select_epochs: {count: 50}
      - resample: {rate: 500}
      - inverse: {in: {head: head, regions: regions}, summary: mean}
      - connectivity:
          bands: {delta: [1, 4], theta: [4, 8], alpha1: [8, 10], alpha2: [10, 13], beta: [13, 30]}
  graphs:
    in: coherence
    do: [graph]
outputs:
  coherence.npy: coherence
  graphs.csv: graphs
