name: rodsgate
description: Authentication broker for iRODS
arch: ${ARCH}
version: ${VERSION}
maintainer: The rodsgate authors
license: BSD-3-Clause
section: admin
contents:
  - {src: "${TREE}/usr/", dst: /usr, type: tree, expand: true}
  - {src: "${TREE}/zsh/_rodsgate", dst: /usr/share/zsh/vendor-completions/_rodsgate, packager: deb, expand: true}
  - {src: "${TREE}/zsh/_rodsgate", dst: /usr/share/zsh/site-functions/_rodsgate, packager: rpm, expand: true}
  - {src: "${TREE}/etc/rodsgate/rodsgate.toml", dst: /etc/rodsgate/rodsgate.toml, type: config|noreplace, expand: true, file_info: {mode: 0640}}
scripts:
  postinstall: packaging/broker/after-install
  preremove: packaging/broker/before-remove
overrides:
  deb:
    depends: [passwd]
    recommends: [postgresql, ca-certificates]
  rpm:
    depends: [shadow-utils]
    recommends: [postgresql-server, postgresql-contrib, ca-certificates]
