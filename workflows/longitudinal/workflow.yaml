# After Suárez Revelo 2016, Universidad de Antioquia: patients and controls at rest, six months apart.
kymo: 2
name: Do the brain's networks change more in patients than in controls?
seed: 7
params:
  data: recordings
  head: template # downloads 0.6 MB, once; `sphere` downloads nothing, but its regions are not anatomical
  rate: 500 # Hz
  epochs: 50 # of 2 s, the same number from every recording
  tests: [memory, fluency, naming] # columns of visits.csv, on one scale; their mean is the composite score
  spm: https://raw.githubusercontent.com/spm/spm12/03ac9473cad402407b6472228377c0167fdc54b8/canonical
  mricron: https://raw.githubusercontent.com/neurolabusc/MRIcron/16eead58c25b6119f4225ddfeec92b75466f1ccb/niftiview7/templates
inputs:
  eeg:
    files: ${data}/{subject}_{session}.edf
  visits: # subject, session, group (control or patient) and the tests
    files: ${data}/visits.csv
  # The surfaces of SPM12 and the AAL atlas, both under the GPL. For copies on your disk, write {files: PATH}.
  brain: {url: "${spm}/iskull_2562.surf.gii", blake3: 317faa04ac2e63f2287d5a52636e393ed489e995967b26c26a34f09289bfebbd}
  skull: {url: "${spm}/oskull_2562.surf.gii", blake3: 9009ca821d2fd6a1f3d78ca9195253895128f5ca97d9cf08e1fe7f0664cb3951}
  scalp: {url: "${spm}/scalp_2562.surf.gii", blake3: 9a42b036869f725389713bc30ace5ca69e32ce47aee5b8ee6389fe7add420e54}
  cortex: {url: "${spm}/cortex_8196.surf.gii", blake3: 4f4a22ec6553f89d871c373ffcd80cc6dd948e4931eaf7b4a4cf803f73493fe6}
  atlas: {url: "${mricron}/aal.nii.gz", blake3: bb86af1d75f7d19bdf88bc094cc3f3fd5628d33473178428e93cf219bfb8502d}
chains: # the param `head` chooses among these
  template: [head_model: {in: {inner_skull: brain, outer_skull: skull, scalp: scalp, cortex: cortex}}]
  template_aal: [regions: {set: aal, in: {atlas: atlas}}]
  sphere: [head_model]
  sphere_aal: [regions: {set: aal}]
steps:
  # From the recordings to networks
  head: # takes no recording, so it is solved once
    do: [use: "${head}"]
  network:
    in: head
    variants:
      aal: [use: "${head}_aal"]
      dorsal: [regions: {set: dorsal_default_mode}]
      ventral: [regions: {set: ventral_default_mode}]
  clean:
    in: eeg
    do:
      - read: {types: [eeg]}
      - prep: {ransac_seconds: 4}
      - filter: {highpass: 1, transition: 1}
      - ica
      - wica
      - filter: {lowpass: 30, transition: 1}
      - resample: {rate: "${rate}"}
      - epoch: {seconds: 2}
      - reject_epochs
      - select_epochs: {count: "${epochs}", method: random, too_few: exclude}
  coherence:
    in: clean
    do:
      - inverse: {in: {head: head, regions: network}, method: wmne, summary: mean}
      - connectivity:
          average: tapers
          bands: {delta: [1, 4], theta: [4, 8], alpha1: [8, 10], alpha2: [10, 13], beta: [13, 30]}
  graph:
    in: coherence
    do: [graph: {normalize: minmax}]

  # The cognitive scores
  scores:
    in: visits
    do:
      - read_table: {text: [subject], keys: [subject, session]}
      - pivot: {long: "${tests}", into: test, value: score, by: [subject, session, group]}
      - aggregate: {over: test, value: score, append: composite}
  groups:
    in: scores
    do: [aggregate: {by: [subject, group], value: score}, select: {columns: [subject, group]}]
  score_changes:
    in: scores
    do: [contrast: {between: session, levels: [2, 1], value: score}]
  score_change:
    in: score_changes
    do: [select: {where: {test: composite}, exclude: [test]}]

  # Each network as a whole
  measures:
    in: graph
    over: [subject, session]
    do: [join: {in: {with: groups}}]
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
          correction: max_statistic # over all the tests of a step and network
          bootstraps: 2000
  scored:
    in: change
    do: [join: {in: {with: score_change}}]
  cognition:
    in: scored
    do: [correlate: {x: score, across: subject, by: [group, band, measure], method: spearman}]

  # Each region
  region_measures:
    in: graph.nodes
    over: [subject, session]
    do: [select: {where: {measure: [strength, clustering]}}, join: {in: {with: groups}}]
  region_change:
    in: region_measures
    do: [contrast: {between: session, levels: [2, 1]}]
  region_comparison:
    in: region_change
    do: [permutation_test: *between_groups]
  region_scored:
    in: region_change
    do: [join: {in: {with: score_change}}]
  region_cognition:
    in: region_scored
    do: [correlate: {x: score, across: subject, by: [group, band, node, measure], method: spearman}]

  # How repeatable both are
  retest:
    in: measures
    do: &repeatability_in_controls
      - select: {where: {group: control, session: [1, 2]}}
      - icc: {subjects: subject, repeats: session}
  region_retest:
    in: region_measures
    do: *repeatability_in_controls

  # The scores themselves
  score_groups: # patients against controls, at each visit
    in: scores
    do: [permutation_test: {<<: *between_groups, value: score}]
  score_visits: # visit 2 against visit 1, in each group
    in: scores
    do: [permutation_test: {value: score, between: session, levels: [2, 1], subjects: subject, by: [group, test]}]
  score_comparison:
    in: score_changes
    do: [permutation_test: {<<: *between_groups, value: score}]

  # Figures
  score_boxes:
    in: scores
    do: [plot_box: {x: session, y: score, color: group, pairs: subject, column: test, wrap: 4, x_label: Visit}]
  controls:
    in: groups
    do: [select: {where: {group: control}}]
  mean_coherence:
    in: coherence
    where: {session: 1}
    over: [subject, session]
    do:
      - join: {in: {with: controls}, unmatched: expected}
      - select: {pairs: directed}
      - aggregate: {over: [subject, session]}
  matrices:
    in: mean_coherence
    do: [plot_matrix: {order: &bands [delta, theta, alpha1, alpha2, beta], value_label: Coherence of controls at visit 1}]
  edges:
    in: mean_coherence
    do: [plot_brain: {in: {regions: network.table}, order: *bands, value_label: Coherence of controls at visit 1}]
  icc_bars:
    in: retest
    do: [plot_bars: {x: band, y: icc, interval: [ci_low, ci_high], column: measure, order: *bands, y_label: ICC in controls}]
  boxes:
    in: change
    do: [plot_box: {x: band, color: group, column: measure, scales: free, order: *bands, y_label: Visit 2 − visit 1}]
  scatter:
    in: scored
    do:
      - plot_scatter:
          <<: &against_score
            {x: score, color: group, fit: linear, scales: free, x_label: Change in the composite score, y_label: Visit 2 − visit 1}
          row: measure
          column: band
          order: *bands
  icc_maps:
    in: region_retest
    do:
      - plot_brain:
          <<: &on_the_brain {in: {regions: network.table}, row: band, column: measure, order: *bands}
          value: icc
          value_range: [0, 1]
          value_label: ICC in controls
  brain_maps:
    in: region_comparison
    do: [plot_brain: {<<: *on_the_brain, value: effect, value_label: "Change, patients against controls (Hedges' g)"}]
  patients_cognition:
    in: region_cognition
    do: [select: {where: {group: patient}}]
  cognition_maps:
    in: patients_cognition
    do: [plot_brain: {<<: *on_the_brain, value: r, value_range: [-1, 1], value_label: "Change against score in patients (ρ)"}]
  leading: # the regions that differ most, be that significant or not
    in: region_comparison
    do: [select: {sort: [p_corrected, p], first: 6, columns: [band, node, measure]}]
  leading_changes:
    in: region_scored
    do: [join: {in: {with: leading}, unmatched: expected}]
  region_boxes:
    in: leading_changes
    do:
      - plot_box:
          <<: &each_region
            {column: [node, band, measure], wrap: 3, width: 180, title: "Where the groups differ most, significantly or not"}
          x: group
          color: group
          scales: free
          y_label: Visit 2 − visit 1
  region_scatter:
    in: leading_changes
    do: [plot_scatter: {<<: [*against_score, *each_region]}]
outputs:
  "figures/regions_{network}.svg": brain_maps
  "figures/region_change_{network}.svg": region_boxes
  "figures/change_{network}.svg": boxes
  figures/scores.svg: score_boxes
  "figures/cognition_{network}.svg": scatter
  "figures/region_cognition_{network}.svg": region_scatter
  "figures/cognition_maps_{network}.svg": cognition_maps
  "figures/icc_{network}.svg": icc_bars
  "figures/region_icc_{network}.svg": icc_maps
  "figures/coherence_{network}.svg": matrices
  "figures/edges_{network}.svg": edges
  comparison.csv: comparison
  region_comparison.csv: region_comparison
  cognition.csv: cognition
  region_cognition.csv: region_cognition
  icc.csv: retest
  region_icc.csv: region_retest
  score_groups.csv: score_groups
  score_visits.csv: score_visits
  score_comparison.csv: score_comparison
  measures.csv: measures
  region_measures.csv: region_measures
