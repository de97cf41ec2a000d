kymo: 2
name: A simulated cohort whose alpha rhythms are personal and whose artefacts change from visit to visit
seed: 1
params:
  trait: 0.9 # the share of a person's rhythms that is stable; 0 gives a cohort with nothing to find
  seconds: 120
  blinks: 15 # in a minute
  noisy: 1 # broken channels in each recording
steps:
  eeg:
    sweep:
      subject: [S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11, S12]
      session: [1, 2]
    do:
      - simulate:
          subject: ${subject}
          session: ${session}
          seconds: ${seconds}
          rate: 125
          trait: ${trait}
          blinks: ${blinks}
          blink_size: 200
          noisy: ${noisy}
outputs:
  "{subject}_{session}.edf": eeg
