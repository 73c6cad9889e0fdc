# Both halves use the same keys. agree_s is the time from their meeting until
# every cluster holds the newest state of each key.
title: Two halves write, overwrite and delete for ten minutes, then meet
topology: grid:8x6
duration: 10m
settle: 30s
radio:
  loss: 0.1
workload:
  writes: 2
  deletes: 0.3
  keys: 400
  ttl: 1h
faults:
  - {at: 0s, do: partition, nodes: 0-23}
  - {at: 10m, do: heal}
