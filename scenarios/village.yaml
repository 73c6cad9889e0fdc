title: A bad day in a village mesh
topology: village.json
radio:
  bit_rate: 1_000_000
workload:
  deletes: 0.1
  keys: 200
faults:
  - {at: 30s, do: kill, nodes: church}
  - {at: 60s, do: clock_step, nodes: church, by: -482000h} # back to 1970
  - {at: 90s, do: restart, nodes: church}
  - {at: 2m, do: one_way, nodes: [mill, bridge]}
  - {at: 150s, do: cut, nodes: [school, farm]}
  - {at: 3m, do: loss, loss: 0.3}
  - {at: 4m, do: loss, loss: 0}
  - {at: 270s, do: heal}
