# A voice-sized real-time stream, while writes offer the channel more than it carries.
title: A real-time stream in a saturated cluster
topology: cell:16
duration: 30s
settle: 5s
workload:
  writes: 1000
  reads: 20
  value_size: 1000
  ttl: 5s
pubsub:
  streams: 1
  stream_size: 160
  stream_period: 20ms
