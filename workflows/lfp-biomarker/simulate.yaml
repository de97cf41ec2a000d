kymo: 2
name: Five simulated rats whose beta and 1/f power grow after a lesion, and two in which stimulation lowers them
seed: 1
params:
  effect: 1 # 0 gives a cohort with nothing to find
  channels: 12 # in each hemisphere; the study had 32 channels, 30000 Hz and 300 s
  rate: 2000
  seconds: 61.44 # whole records of 1024 samples
chains:
  recording:
    - simulate_lfp: &rat
        subject: ${subject}
        session: ${stage}
        severity: ${stage}
        effect: ${effect}
        channels: ${channels}
        both_hemispheres: true
        rate: ${rate}
        seconds: ${seconds}
steps:
  control:
    sweep: {subject: [R4], take: [1, 2]}
    do: [simulate_lfp: {<<: *rat, session: "take ${take}", severity: 0}]
  lesioned:
    sweep: {subject: [R1, R2, R3], stage: {early: 1, middle: 2}}
    do: [use: recording]
  late:
    sweep: {subject: [R1, R2, R5], stage: {late: 3}}
    do: [use: recording]
  stimulated:
    sweep: {subject: [R6, R7], stage: {before: 3, during: 1, after: 2.8}}
    do: [use: recording]
  layout:
    sweep: {subject: [R1, R2, R3, R4, R5, R6, R7]}
    do: [simulate_lfp: {<<: *rat, session: layout, severity: 0, rate: 1000, seconds: 1}]
outputs: # each gives a file for every channel, such as 100_CH1.continuous
  "{subject}_control_{take}/100.continuous": control
  "{subject}_{stage}/100.continuous": lesioned
  "{subject}_late/100.continuous": late
  "{subject}_{stage}/101.continuous": stimulated
  areas.csv: layout.areas
