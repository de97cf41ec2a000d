kymo: 2
name: Ten small tasks for each file, gathered into one table
inputs:
  scores:
    files: scores/{subject}.csv
steps:
  scores_read:
    in: scores
    do: [read_table]
  chosen:
    in: scores_read
    sweep: {limit: [1, 2, 3, 4, 5, 6, 7, 8, 9]}
    do: [select: {where: {visit: {above: "${limit}"}}}]
  total:
    in: chosen
    over: [subject, limit]
    do: [aggregate: {by: none, function: sum}]
outputs:
  total.csv: total
