kymo: 2
name: Two simulated cohorts whose alpha rhythms are personal and whose artefacts change from visit to visit
seed: 1
params:
  trait: 0.9 # the share of a person's rhythms that is stable; 0 gives a cohort with nothing to find
  seconds: 120
  blinks: 15 # in a minute
  noisy: 1 # broken channels in each recording
  people: [S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11, S12, S13, S14, S15, S16, S17]
  others: [T01, T02, T03, T04, T05, T06, T07, T08, T09, T10]
chains:
  recording:
    - simulate:
        subject: ${subject}
        session: ${session}
        seconds: ${seconds}
        rate: 125
        trait: ${trait}
        blinks: ${blinks}
        blink_size: 200
        noisy: ${noisy}
steps:
  eeg:
    sweep: {subject: "${people}", session: [1, 2]}
    do: [use: recording]
  replication:
    sweep: {subject: "${others}", session: [1, 2]}
    do: [use: recording]
outputs:
  "{subject}_{session}.edf": eeg
  "replication/{subject}_{session}.edf": replication
