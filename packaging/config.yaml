# The settings have the names of the flags of `cellcache run`; its --help lists
# them all. A reload changes the key and the limits; the rest needs a restart.

# The interfaces to use. The daemon waits for any that is missing.
iface: [wlan0]

# The network's key, from `cellcache keygen`. It is the same on every node.
key-file: /etc/cellcache/key

# Keeps the node's identity and its lines over a restart.
state-dir: /var/lib/cellcache

# The limit of the store.
#max-memory: 16MiB

# The rate at which the radio sends multicast, and the cache's share of the air.
#bit-rate: 6M
#air-share: 100%
