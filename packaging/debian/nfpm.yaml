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

  The service starts once /etc/cellcache/key holds the network's key.
depends: [adduser, init-system-helpers, procps]
recommends: [iproute2, iw]
contents:
  - {src: "${BINARY}", dst: /usr/bin/cellcache, expand: true}
  - {src: packaging/config.yaml, dst: /etc/cellcache/config.yaml, type: config}
  - {src: packaging/systemd/cellcache.service, dst: /lib/systemd/system/cellcache.service}
  - {src: docs, dst: /usr/share/doc/cellcache, type: tree}
  - {src: "${COMPLETIONS}/bash", dst: /usr/share/bash-completion/completions/cellcache, expand: true}
  - {src: "${COMPLETIONS}/zsh", dst: /usr/share/zsh/vendor-completions/_cellcache, expand: true}
  - {src: "${COMPLETIONS}/fish", dst: /usr/share/fish/vendor_completions.d/cellcache.fish, expand: true}
scripts:
  postinstall: packaging/debian/postinst
  preremove: packaging/debian/prerm
  postremove: packaging/debian/postrm
