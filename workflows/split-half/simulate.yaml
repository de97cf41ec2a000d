kymo: 2
name: A simulated cohort at rest, in which each person has their own alpha rhythm
seed: 1
steps:
  eeg:
    sweep:
      subject: [S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11, S12]
    do:
      - simulate: {subject: "${subject}", seconds: 60, rate: 250}
outputs:
  "{subject}_1.edf": eeg
