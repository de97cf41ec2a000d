kymo: 2
name: A simulated cohort in which the patients' alpha rhythm fades
seed: 2
params:
  decline: 0.4 # of the logarithm of its power, each year; 0 gives a cohort with nothing to find
steps:
  eeg:
    sweep:
      subject: [C01, C02, C03, C04, C05, C06, C07, C08, C09, C10, C11, C12, C13, C14, C15,
                P01, P02, P03, P04, P05, P06, P07, P08, P09, P10, P11, P12, P13, P14, P15]
      session: [1, 2, 3, 4]
    do:
      - simulate_visit:
          subject: ${subject}
          session: ${session}
          patients: [P01, P02, P03, P04, P05, P06, P07, P08, P09, P10, P11, P12, P13, P14, P15]
          decline: ${decline}
          missed: 0.27 # of the later visits, which is a fifth of all
          seconds: 60
          rate: 100
          sources: 20
          trait: 0.99
          rhythms: {alpha: {frequency: 10, amplitude: 25, sites: [O1, O2, Pz]}}
outputs:
  "{subject}_{session}.edf": eeg
  visits.csv: eeg.visit
