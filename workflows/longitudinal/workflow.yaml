# After Suárez Revelo 2016, Universidad de Antioquia: patients and controls at rest, six months apart.
kymo: 2
name: Do the brain's networks change more in patients than in controls?
seed: 7
params:
  data: recordings
  rate: 100 # Hz, enough for these bands; the study had 500
  epochs: 50 # of 2 s, the same number from every recording
  tests: [memory, fluency, naming] # columns of visits.csv, on one scale; their mean is the composite score
  spm: https://raw.githubusercontent.com/spm/spm12/03ac9473cad402407b6472228377c0167fdc54b8/canonical
inputs:
  eeg:
    files: ${data}/{subject}_{session}.edf
  visits: # subject, session, group (control or patient) and the tests
    files: ${data}/visits.csv
  # For the template head in place of the sphere, remove each "#> " in this file. The surfaces are SPM12's (GPL-2+).
  #> brain: {url: "${spm}/iskull_2562.surf.gii", blake3: 317faa04ac2e63f2287d5a52636e393ed489e995967b26c26a34f09289bfebbd}
  #> skull: {url: "${spm}/oskull_2562.surf.gii", blake3: 9009ca821d2fd6a1f3d78ca9195253895128f5ca97d9cf08e1fe7f0664cb3951}
  #> scalp: {url: "${spm}/scalp_2562.surf.gii", blake3: 9a42b036869f725389713bc30ace5ca69e32ce47aee5b8ee6389fe7add420e54}
  #> cortex: {url: "${spm}/cortex_8196.surf.gii", blake3: 4f4a22ec6553f89d871c373ffcd80cc6dd948e4931eaf7b4a4cf803f73493fe6}
steps:
  head: # takes no recording, so it is solved once
    do:
      - head_model:
          #> in: {inner_skull: brain, outer_skull: skull, scalp: scalp, cortex: cortex}
  networks:
    in: head
    sweep:
      network: {aal: aal, dorsal: dorsal_default_mode, ventral: ventral_default_mode}
    do: [regions: {set: "${network}"}]
  clean:
    in: eeg
    do:
      - read: {types: [eeg]}
      - prep
      - filter: {highpass: 1, transition: 1}
      - ica
      - wica
      - filter: {lowpass: 30, transition: 1}
      - resample: {rate: "${rate}"}
      - epoch: {seconds: 2}
      - reject_epochs
      - select_epochs: {count: "${epochs}", method: random}
  coherence:
    in: clean
    do:
      - inverse: {in: {head: head, regions: networks}, method: wmne, summary: mean}
      - connectivity:
          average: tapers
          bands: {delta: [1, 4], theta: [4, 8], alpha1: [8, 10], alpha2: [10, 13], beta: [13, 30]}
  graph:
    in: coherence
    do: [graph: {normalize: minmax}]

  scores:
    in: visits
    do:
      - read_table: {text: [subject]}
      - pivot: {long: "${tests}", into: test, value: score, by: [subject, session, group]}
      - aggregate: {over: test, value: score}
  groups:
    in: scores
    do: [aggregate: {by: [subject, group], value: score}, select: {columns: [subject, group]}]
  score_change:
    in: scores
    do: [contrast: {between: session, levels: [2, 1], value: score}]
  measures:
    in: graph
    over: [subject, session]
    do: [join: {in: {with: groups}}]
  retest:
    in: measures
    do:
      - select: {where: {group: control, session: [1, 2]}}
      - icc: {subjects: subject, repeats: session, by: [band, measure]}
  change:
    in: measures
    do: [contrast: {between: session, levels: [2, 1]}]
  comparison:
    in: change
    do:
      - permutation_test: &between_groups
          between: group
          levels: [patient, control]
          subjects: subject
          correction: max_statistic # within each network
          bootstraps: 2000
  scored:
    in: change
    do: [join: {in: {with: score_change}}]
  cognition:
    in: scored
    do: [correlate: {x: score, across: subject, by: [group, band, measure], method: spearman, correction: fdr}]
  region_change:
    in: graph.nodes
    over: [subject, session]
    do:
      - select: {where: {measure: strength}}
      - join: {in: {with: groups}}
      - contrast: {between: session, levels: [2, 1]}
  region_comparison:
    in: region_change
    do: [permutation_test: *between_groups]
  region_cognition:
    in: region_change
    do:
      - join: {in: {with: score_change}}
      - correlate: {x: score, across: subject, by: [group, band, node], method: spearman, correction: fdr}

  mean_coherence:
    in: coherence
    where: {session: 1}
    over: [subject, session]
    do: [select: {pairs: directed}, aggregate: {over: [subject, session]}]
  matrices:
    in: mean_coherence
    do: [plot_matrix: {order: &bands [delta, theta, alpha1, alpha2, beta], value_label: Mean coherence at visit 1}]
  edges:
    in: mean_coherence
    do: [plot_brain: {in: {regions: networks.table}, order: *bands, value_label: Mean coherence at visit 1}]
  brain_maps:
    in: region_comparison
    do:
      - plot_brain:
          in: {regions: networks.table}
          value: effect
          order: *bands
          value_label: Change in strength, patients against controls (g)
  boxes:
    in: change
    do: [plot_box: {x: band, color: group, column: measure, scales: free, order: *bands, y_label: Visit 2 − visit 1}]
  scatter:
    in: scored
    do:
      - plot_scatter:
          x: score
          color: group
          row: measure
          column: band
          scales: free
          order: *bands
          fit: linear
          x_label: Change in the composite score
          y_label: Visit 2 − visit 1
outputs:
  "figures/regions_{network}.svg": brain_maps
  "figures/change_{network}.svg": boxes
  "figures/cognition_{network}.svg": scatter
  "figures/coherence_{network}.svg": matrices
  "figures/edges_{network}.svg": edges
  comparison.csv: comparison
  region_comparison.csv: region_comparison
  cognition.csv: cognition
  region_cognition.csv: region_cognition
  icc.csv: retest
  measures.csv: measures
