kymo: 2
name: The fractal dimension of simulated EEG
params:
  library: higuchi # make
plugins: ["${library}"]
steps:
  higuchi:
    sweep: {subject: ["01", "02"]}
    do:
      - simulate: {subject: "${subject}", seconds: 20}
      - filter: {highpass: 1, lowpass: 30}
      - higuchi: {kmax: 10}
outputs:
  higuchi.csv: higuchi
