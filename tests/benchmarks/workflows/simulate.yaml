kymo: 2
name: Simulated recordings with more sources than channels, blinks and two broken channels
seed: 1
params: {subjects: [1], sessions: [1], channels: 58, seconds: 300, rate: 1000, broken: 1, eog: false}
steps:
  eeg:
    sweep: {subject: "${subjects}", session: "${sessions}"}
    do:
      - simulate:
          subject: ${subject}
          session: ${session}
          channels: ${channels}
          seconds: ${seconds}
          rate: ${rate}
          eog: ${eog}
          sources: 80
          flat: ${broken}
          noisy: ${broken}
outputs:
  "{subject}_{session}.edf": eeg
