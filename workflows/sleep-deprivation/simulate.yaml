kymo: 2
name: A simulated cohort in which, with time awake, the front of the head drives the back less and theta grows
seed: 1
params:
  effect: -0.8 # what full sleep pressure adds to the coupling; 0 gives a cohort with nothing to find
  theta: 3 # µV; 0 as well for that cohort
  people: [S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11, S12, S13, S14, S15, S16, S17, S18]
  times: [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 34, 36]
  seconds: 75
  drowsy: [50] # the starts of spells of slow waves, in s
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
          drowsy: ${drowsy}
outputs:
  "{subject}_{hours}.edf": eeg
