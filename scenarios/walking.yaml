title: 100 people walk about a square
topology: random:100
radio:
  loss: 0.1
movement:
  model: waypoint
  speed: [1, 2]
  # Random waypoint draws nodes to the middle. This side keeps the mean degree near 12.
  area: 680
