# Sixty vehicles ask what is around them, and keep the parcels near their cluster's focus.
title: What is around me?
topology: random:60
duration: 5m
settle: 10s
radio:
  range: 600
movement:
  model: waypoint
  speed: [3, 10]
workload:
  writes: 0
  reads: 0
spatial:
  queries: 10
  pattern: own
  window: 300
  count: 4000
  area: 4000
  parcel_size: 200
  capacity: 100
  eviction: focused
