kymo: 2
name: Hjorth parameters of simulated EEG
params:
  library: ../../target/release/hjorth # cargo build --release -p hjorth
plugins: ["${library}"]
steps:
  hjorth:
    sweep: {subject: ["01", "02"]}
    do:
      - simulate: {subject: "${subject}", seconds: 20}
      - filter: {highpass: 1, lowpass: 30}
      - hjorth: {mobility: hertz}
outputs:
  hjorth.csv: hjorth
