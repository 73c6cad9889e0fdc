# A camp reads a site of 400 pages through one uplink in a corner, which is up
# for a quarter of an hour and down for the next. It runs with prefetch, and again without.
title: An intermittent uplink
topology: grid:4x4
duration: 4h
settle: 5s
radio:
  loss: 0.05
workload:
  writes: 0
  reads: 0
origin:
  visits: 0.05
  series: 100
  length: 4
  size: [1000, 8000]
  max_age: 30m
  online: 15m
  offline: 15m
  prefetch: compare
