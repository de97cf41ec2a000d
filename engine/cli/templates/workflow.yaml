kymo: 2
name: Trying NODE_NAME on simulated EEG
plugins:
  - LIBRARY_PATH # kymo adds what this system puts around a library's name, such as lib….so
steps:
  eeg:
    sweep: {subject: ["01", "02"]}
    do:
      - simulate: {subject: "${subject}", seconds: 20}
  amplitude:
    in: eeg
    do:
      - NODE_NAME: {scale: 1}
outputs:
  amplitude.csv: amplitude
