# After Martínez Berríos 2018, Universidad de Chile: rats at four stages of a 6-OHDA lesion, then under stimulation.
kymo: 2
name: Do field potentials tell the stage of parkinsonism, and does stimulation reverse it?
seed: 7
params:
  data: recordings
  stages: [control, early, middle, late]
  phases: [before, during, after]
  stop: null # the seconds to read, if not all; the study read 300
  fractal_band: [0.1, 100] # Hz, as in the study; the filters leave only [2, 78] unbiased, so kymo warns
  example: R1 # whose recordings are drawn,
  control: R4 # beside those of this rat,
  area: M1 # in this area
inputs:
  lfp:
    files: ${data}/{subject}_{stage}_{take} # a folder of Open Ephys .continuous files
    defaults: {take: 1} # so only a stage that was recorded twice needs a number
  area_file:
    files: ${data}/areas.csv # subject, channel, area: each rat's channels in the hemisphere that is used
steps:
  areas:
    in: area_file
    do: [read_table]
  clean:
    in: lfp
    do:
      - read: {types: [lfp], stop: "${stop}", lowpass: 150, order: 15, resample: 1000}
      - filter: {highpass: 1, design: butterworth}
      - mark_noisy: {in: {areas: areas}, rows: {subject: "${subject}"}, unlisted: drop}
      - mark_artifacts
      - area_signal: {in: {areas: areas}, rows: {subject: "${subject}"}}
  spectra:
    in: clean
    do: [irasa: {seconds: 4, step: 1, frequencies: "${fractal_band}", masked_limit: 0.25}]
  surges:
    in: spectra
    do: [power_surges: {fractal: "${fractal_band}"}]
  training:
    in: surges
    where: {stage: "${stages}"}
    over: [subject, stage, take]
    do: [pivot: {wide: [channel, feature]}]
  classifier:
    in: training
    do: # each rat is tested by a tree that has not seen it, with the best two features of the others
      - svm: {label: stage, group: subject, tree: [[control, early], [middle, late]], select: 2, permutations: 199}
  severity:
    in: training
    do: [severity_index: {in: {classifier: classifier.model, chosen: classifier.chosen}, label: stage, group: subject}]
  stimulation:
    in: surges
    where: {stage: "${phases}"}
    over: [subject, stage, take]
    do:
      - pivot: {wide: [channel, feature]}
      - predict: {in: {model: classifier.model}}
      - predict: {in: {model: severity.model}}
      - select: {columns: [subject, stage, predicted, index, percent, take], rename: {stage: phase}}

  # One recording
  spectrograms:
    in: spectra
    where: &one {subject: "${example}", stage: late, take: 1}
    do:
      - select: {where: {frequency: &shown {at_least: 5, below: 40}}}
      - plot_heatmap: {row: channel, column: component, value_label: Density, scales: free, palette: sequential, missing: expected}
  surge_spans:
    in: surges.stretches
    where: *one
    do: [select: {where: {surge: 1}}]
  surge_traces:
    in: surges.traces
    where: *one
    do:
      - plot_lines:
          {in: {spans: surge_spans}, x: time, row: channel, column: component, scales: free, y_label: Power,
           spans_label: Surge, missing: expected}

  # The four stages side by side
  excerpts:
    in: clean
    where: &four {subject: ["${example}", "${control}"], stage: "${stages}", take: 1}
    do: [crop: {stop: 20}, tabulate]
  stage_traces:
    in: excerpts
    over: [subject, stage, take]
    do:
      - plot_lines:
          <<: &side_by_side {column: [stage, subject], order: "${stages}", scales: rows, missing: expected}
          x: time
          row: channel
          y_label: Potential
  area_spectra:
    in: spectra
    where: *four
    do: [select: {where: {channel: "${area}", frequency: *shown}}]
  stage_spectrograms:
    in: area_spectra
    over: [subject, stage, take]
    do: [plot_heatmap: {<<: *side_by_side, row: component, palette: sequential, value_label: Density, title: "${area}"}]
  stage_spectra:
    in: area_spectra
    over: [subject, stage, take]
    do: [plot_spectrum: {<<: *side_by_side, row: component, spread: none, y_scale: linear, title: "${area}"}]
  stage_features:
    in: surges.courses
    where: *four
    over: [subject, stage, take]
    do: [plot_lines: {<<: *side_by_side, x: time, row: feature, color: channel, y_label: &units "Power (µV²) or slope"}]

  # The cohort
  features_by_stage:
    in: surges
    where: {stage: "${stages}"}
    over: [subject, stage, take]
    do: [plot_box: {x: stage, row: feature, column: channel, scales: rows, order: "${stages}", y_label: *units}]
  ranking:
    in: classifier.ranking
    do: [plot_bars: {x: feature, y: accuracy, horizontal: true, y_label: Balanced accuracy alone, y_range: [0, 1]}]
  class_ranking:
    in: classifier.class_ranking
    do:
      - select: {rename: {feature: column}}
      - join: {in: {with: training.columns}, rename: {channel: area}}
      - plot_heatmap: {x: feature, y: class, column: area, value: accuracy, value_range: [0, 1], value_label: Accuracy alone}
  confusion:
    in: classifier.confusion
    do: [plot_confusion]
  index_by_class:
    in: severity.held_out
    do: [plot_box: {x: stage, y: index, order: "${stages}", y_label: Severity index of a held-out rat}]
  class_against_index:
    in: stimulation
    do:
      - select: {sort: index}
      - plot_scatter: {x: index, y: predicted, color: phase, order: "${phases}", x_label: Severity index, y_label: Predicted stage}
outputs:
  figures/class_against_index.svg: class_against_index
  figures/index_by_class.svg: index_by_class
  figures/confusion.svg: confusion
  figures/ranking.svg: ranking
  figures/ranking_by_class.svg: class_ranking
  figures/features.svg: features_by_stage
  figures/stages/traces.svg: stage_traces
  figures/stages/spectrograms.svg: stage_spectrograms
  figures/stages/spectra.svg: stage_spectra
  figures/stages/features.svg: stage_features
  "figures/spectrograms_{subject}_{stage}.svg": spectrograms
  "figures/surges_{subject}_{stage}.svg": surge_traces
  stimulation.csv: stimulation
  summary.csv: classifier.summary
  accuracy.csv: classifier.accuracy
  ranking.csv: classifier.ranking
  ranking_by_class.csv: classifier.class_ranking
  index.csv: severity.held_out
  index_ranges.csv: severity.ranges
  predictions.csv: classifier
  features.csv: surges
  surges.csv: surges.summary
  channels.csv: clean.channels
  classifier.model: classifier.model
  severity.model: severity.model
