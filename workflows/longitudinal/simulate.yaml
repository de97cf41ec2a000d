kymo: 2
name: A simulated cohort in which the patients' precuneus loses its coupling, and their scores fall with it
seed: 1
params:
  loss: 0.5 # the typical share that is lost between visits; 0 gives a cohort with nothing to find
  sessions: [1, 2]
steps:
  eeg:
    sweep:
      subject: [C01, C02, C03, C04, C05, C06, C07, C08, C09, C10, P01, P02, P03, P04, P05, P06, P07, P08, P09, P10]
      session: ${sessions}
    do:
      - simulate_decline:
          subject: ${subject}
          session: ${session}
          patients: [P01, P02, P03, P04, P05, P06, P07, P08, P09, P10]
          loss: ${loss}
          seconds: 120
          rate: 100
          sources: 30
          trait: 0.98
          rhythms: {alpha: {frequency: 9, sites: [O1, O2]}}
outputs:
  "{subject}_{session}.edf": eeg
  visits.csv: eeg.scores
