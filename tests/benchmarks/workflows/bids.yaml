kymo: 2
name: Epochs without blinks for a BIDS cohort
inputs:
  eeg:
    bids: {root: bids}
steps:
  clean:
    in: eeg
    do:
      - read
      - filter: {highpass: 1, lowpass: 40}
      - ica
      - remove_components: {eog: [VEOG]}
      - pick: {types: [eeg]}
      - epoch: {seconds: 2}
outputs:
  "{subject}.npy": clean
