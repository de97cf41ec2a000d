kymo: 2
name: A simulated cohort in which, with time awake, the front of the head drives the back less and theta grows
seed: 1
params:
  effect: -0.8 # what full sleep pressure adds to the coupling; 0 gives a cohort with nothing to find
  theta: 3 # µV; 0 as well for that cohort
  people: [S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11, S12, S13, S14, S15, S16, S17, S18]
  times: [0, 6, 12, 18, 24, 30, 36] # the study recorded every 2 h
  seconds: 70
steps:
  eeg:
    sweep:
      subject: ${people}
      hours: ${times}
    do:
      - simulate:
          subject: ${subject}
          session: ${hours}
          seconds: ${seconds}
          rate: 250
          sources: 30
          background: 8 # a quiet EEG, so that the limits of the rejection are seldom reached
          rhythms: {alpha: {frequency: 10, amplitude: 5, sites: [O1, O2, Pz]}}
          eog: true
          saccades: 10
      - simulate_coupling:
          subject: ${subject}
          session: ${hours}
          time: ${hours}
          rise: 18
          frequency: 5
          width: 40
          amplitude: 7
          delay: 0.02
          coupling: 0.9
          change: ${effect}
          theta: ${theta}
outputs:
  "{subject}_{hours}.edf": eeg
