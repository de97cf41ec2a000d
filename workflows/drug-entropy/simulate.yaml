kymo: 2
name: A simulated crossover in which a drug makes the back of the head follow the square of the front
seed: 1
params:
  effect: 0.8 # the coupling at the peak of the concentration; 0 gives a cohort with nothing to find
  people: [S1, S2, S3, S4, S5, S6, S7, S8, S9]
  times: [0, 30, 45, 60, 90, 150, 240, 360]
  seconds: 120
  drowsy: [50] # the starts of spells of slow waves, in s
steps:
  eeg:
    sweep:
      subject: ${people}
      treatment: {drug: 1, placebo: 0}
      minutes: ${times}
    do:
      - simulate:
          subject: ${subject}
          session: dose ${treatment} at ${minutes}
          seconds: ${seconds}
          rate: 100
          sources: 30
          background: 8 # a quiet EEG, so that the limits of the rejection are seldom reached
          rhythms: {alpha: {frequency: 10, amplitude: 5, sites: [O1, O2, Pz]}}
      - simulate_coupling:
          subject: ${subject}
          session: dose ${treatment} at ${minutes}
          dose: ${treatment}
          time: ${minutes}
          rise: 400
          decay: 50
          form: quadratic
          amplitude: 10
          delay: 0.01
          change: ${effect}
          drowsy: ${drowsy}
  plasma:
    in: eeg.planted
    where: {treatment: drug}
    over: [subject, treatment, minutes]
    do: [select: {columns: [subject, minutes, concentration]}]
outputs:
  "{subject}_{treatment}_{minutes}.edf": eeg
  plasma.csv: plasma
