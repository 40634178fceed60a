name: rodsgate-pam
description: PAM module, helper and rules of rodsgate, for iRODS servers
arch: ${ARCH}
version: ${VERSION}
maintainer: The rodsgate authors
license: BSD-3-Clause
section: admin
contents:
  - {src: "${TREE}/usr/", dst: /usr, type: tree, expand: true}
  - {src: "${TREE}/zsh/_rodsgate-pam", dst: /usr/share/zsh/vendor-completions/_rodsgate-pam, packager: deb, expand: true}
  - {src: "${TREE}/zsh/_rodsgate-pam", dst: /usr/share/zsh/site-functions/_rodsgate-pam, packager: rpm, expand: true}
  - {src: "${TREE}/module/pam_rodsgate.so", dst: "/lib/${MULTIARCH}/security/pam_rodsgate.so", packager: deb, expand: true}
  - {src: "${TREE}/module/pam_rodsgate.so", dst: /usr/lib64/security/pam_rodsgate.so, packager: rpm, expand: true}
  - {src: "${TREE}/etc/rodsgate/pam.toml", dst: /etc/rodsgate/pam.toml, type: config|noreplace, expand: true}
scripts:
  postinstall: packaging/irods/after-install
  preremove: packaging/irods/before-remove
overrides:
  deb:
    depends: [libpam0g, libpam-modules, "libc6 (>= ${GLIBC})"]
  rpm:
    depends: [pam, "glibc >= ${GLIBC}"]
