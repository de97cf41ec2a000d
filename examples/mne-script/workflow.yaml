kymo: 2
name: The alpha peak of simulated EEG, found with MNE
params:
  python: python3 # one that has mne and pandas
steps:
  eeg:
    sweep: {subject: ["01", "02"]}
    do:
      - simulate: {subject: "${subject}", seconds: 60}
  peak:
    in: eeg
    do:
      - pick: {channels: [O1, O2, Pz]}
      - script: {file: peak_frequency.py, command: "${python}", params: {band: [7, 14]}, timeout: 300}
outputs:
  peak.csv: peak
  planted.csv: eeg.truth
