# Random nodes publish on ten topics, each with three subscribers. To compare with
# flooding each message, add --set pubsub.name_service=off.
title: Publish and subscribe among 200 nodes
topology: random:200
duration: 5m
settle: 5s
radio:
  loss: 0.1
workload:
  writes: 0
  reads: 0
pubsub:
  topics: 10
  subscribers: 3
  messages: 10
  size: 100
