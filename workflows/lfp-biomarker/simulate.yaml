kymo: 2
name: Simulated rats whose beta and 1/f power grow after a lesion, and fall under stimulation
seed: 1
params:
  effect: 1 # 0 gives a cohort with nothing to find
  channels: 12 # the study had 32 channels, 30000 Hz and 300 s
  rate: 2000
  seconds: 61.44 # whole records of 1024 samples
chains:
  recording:
    - simulate_lfp:
        subject: ${subject}
        session: ${stage}
        severity: ${stage}
        effect: ${effect}
        channels: ${channels}
        rate: ${rate}
        seconds: ${seconds}
steps:
  lesioned:
    sweep:
      subject: [R1, R2, R3, R4]
      stage: {control: 0, early: 1, middle: 2, late: 3}
    do: [use: recording]
  stimulated:
    sweep:
      subject: [R5, R6]
      stage: {before: 3, during: 1, after: 2.8}
    do: [use: recording]
  layout:
    do: [simulate_lfp: {channels: "${channels}", rate: 1000, seconds: 1}]
outputs: # each gives a file for every channel, such as 100_CH1.continuous
  "{subject}_{stage}/100.continuous": lesioned
  "{subject}_{stage}/101.continuous": stimulated
  areas.csv: layout.areas
