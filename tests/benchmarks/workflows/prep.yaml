kymo: 2
name: PREP alone
inputs:
  eeg: {files: recordings/1_1.edf}
steps:
  clean:
    in: eeg
    do: [read, prep]
outputs:
  channels.csv: clean.channels
