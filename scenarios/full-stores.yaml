# There is more data than fits, so reads of rare keys miss. Compare the traffic
# under phases.settle with that of an idle network.
title: Small stores of different sizes, under a skewed load
topology: random:40
duration: 3m
settle: 3m
radio:
  loss: 0.1
memory: [32KiB, 64KiB, 256KiB]
workload:
  writes: 10
  reads: 20
  keys: 5000
  distribution: zipf
  value_size: [50, 1500]
  ttl: 1h
