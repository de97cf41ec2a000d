kymo: 2
name: A three-layer boundary element model and its lead field
inputs:
  eeg: {files: recordings/1_1.edf}
steps:
  head:
    do:
      - head_model: {inner_skull: iskull.gii, outer_skull: oskull.gii, scalp: scalp.gii, cortex: cortex.gii}
  field:
    in: eeg
    do: [read, lead_field: {in: {head: head}}]
outputs:
  field.npy: field
  electrodes.csv: field.electrodes
  sources.csv: head.sources
