kymo: 2
name: Wide-band Open Ephys files to 1 kHz
inputs:
  lfp: {files: recording}
steps:
  slow:
    in: lfp
    do: [read: {lowpass: 150, order: 15, resample: 1000}]
outputs:
  lfp.npy: slow
