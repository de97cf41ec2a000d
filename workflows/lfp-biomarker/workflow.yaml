# After Martínez Berríos 2018, Universidad de Chile: rats at four stages of a 6-OHDA lesion, then under stimulation.
kymo: 2
name: Do field potentials tell the stage of parkinsonism, and does stimulation reverse it?
seed: 7
params:
  data: recordings
  stages: [control, early, middle, late]
  phases: [before, during, after]
  example: R1 # whose spectrograms and surges are drawn
inputs:
  lfp:
    files: ${data}/{subject}_{stage} # a folder of Open Ephys .continuous files
  area_file:
    files: ${data}/areas.csv # columns `channel` and `area`
steps:
  areas:
    in: area_file
    do: [read_table]
  clean:
    in: lfp
    do:
      - read: {types: [lfp], lowpass: 150, order: 15, resample: 1000} # the study added `stop: 300`
      - filter: {highpass: 1, design: butterworth}
      - mark_noisy: {in: {areas: areas}}
      - mark_artifacts
      - area_signal: {in: {areas: areas}}
  spectra:
    in: clean
    do: # the study's range; these filters leave the fractal part low below 1.9 and above 79 Hz, so kymo warns
      - irasa: {seconds: 4, step: 1, frequencies: [0.1, 100]}
  surges:
    in: spectra
    do: [power_surges]
  training:
    in: surges
    where: {stage: "${stages}"}
    over: [subject, stage]
    do: [pivot: {wide: [channel, feature]}]
  classifier:
    in: training
    do: # each animal is tested by a tree that has not seen it, with the best two features of the others
      - svm: {label: stage, group: subject, tree: [[control, early], [middle, late]], select: 2, permutations: 99}
  severity:
    in: training
    do: [severity_index: {in: {classifier: classifier.model}, label: stage}]
  stimulation:
    in: surges
    where: {stage: "${phases}"}
    over: [subject, stage]
    do:
      - pivot: {wide: [channel, feature]}
      - predict: {in: {model: classifier.model}}
      - predict: {in: {model: severity.model}}
      - select: {columns: [subject, stage, predicted, index, percent], rename: {stage: phase}}

  spectrograms:
    in: spectra
    where: {subject: "${example}", stage: late}
    do:
      - select: {where: {frequency: {at_least: 5, below: 40}}}
      - plot_heatmap: {row: channel, column: component, value_label: Density, scales: free, palette: sequential}
  surge_spans:
    in: surges.stretches
    where: {subject: "${example}", stage: late}
    do: [select: {where: {surge: 1}}]
  surge_traces:
    in: surges.traces
    where: {subject: "${example}", stage: late}
    do:
      - plot_lines: {in: {spans: surge_spans}, x: time, row: channel, column: component, y_label: Power, spans_label: Surge}
  ranking:
    in: classifier.ranking
    do: [plot_bars: {x: feature, y: accuracy, horizontal: true, y_label: Balanced accuracy alone, y_range: [0, 1]}]
  confusion:
    in: classifier.confusion
    do: [plot_confusion]
  index_by_class:
    in: severity
    do: [plot_box: {x: stage, y: index, pairs: subject, order: "${stages}", y_label: Severity index}]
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
  "figures/spectrograms_{subject}_{stage}.svg": spectrograms
  "figures/surges_{subject}_{stage}.svg": surge_traces
  stimulation.csv: stimulation
  summary.csv: classifier.summary
  accuracy.csv: classifier.accuracy
  ranking.csv: classifier.ranking
  index_ranges.csv: severity.ranges
  predictions.csv: classifier
  features.csv: surges
  surges.csv: surges.summary
  channels.csv: clean.channels
  classifier.model: classifier.model
  severity.model: severity.model
