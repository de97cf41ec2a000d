kymo: 2
name: Two small tasks and an output for each file
inputs:
  scores:
    files: scores/{subject}.csv
steps:
  first:
    in: scores
    do: [read_table, select: {where: {visit: 1}}]
outputs:
  "{subject}.csv": first
