# A hundred nodes ask what is around five hot spots of a map. For real features add
# --set spatial.features=FILE.geojson, and to compare, --set spatial.cache=private or none.
title: Map queries around five hot spots
topology: random:100
duration: 10m
settle: 10s
workload:
  writes: 0
  reads: 0
spatial:
  queries: 20
  pattern: hotspot
  hot_spots: 5
  sigma: 1000
  window: 500
  capacity: 250
