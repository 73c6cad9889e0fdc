# packaging/build runs nfpm on this file, from the root of the checkout.
name: cellcache
version: ${VERSION}
version_schema: none
arch: ${ARCH}
maintainer: The cellcache project
section: net
priority: optional
umask: 0o022
description: |
  key-value cache for ad-hoc WLANs that needs no server
  Each node holds every entry while it has room, and clusters of nodes share
  the entries out once memory is short. It needs no routing daemon, no address plan
  and no correct clock.
contents:
  - {src: "${BINARY}", dst: /usr/bin/cellcache, expand: true}
  - {src: packaging/openwrt/cellcache.init, dst: /etc/init.d/cellcache, file_info: {mode: 0o755}}
  # The URL of an origin may hold a password.
  - {src: packaging/openwrt/cellcache.config, dst: /etc/config/cellcache, type: config, file_info: {mode: 0o600}}
  - {src: packaging/openwrt/cellcache.firewall, dst: /etc/uci-defaults/90-cellcache}
  - {src: packaging/openwrt/cellcache.keep, dst: /lib/upgrade/keep.d/cellcache}
  - {dst: /etc/cellcache, type: dir}
scripts:
  postinstall: packaging/openwrt/postinst
  preremove: packaging/openwrt/prerm
ipk:
  fields:
    Require-User: cellcache:cellcache
