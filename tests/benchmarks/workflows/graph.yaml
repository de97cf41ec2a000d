kymo: 2
name: Graph measures for five bands
inputs:
  weights: {files: weights.csv}
steps:
  graphs:
    in: weights
    do: [read_table, graph]
outputs:
  graphs.csv: graphs
  nodes.csv: graphs.nodes
