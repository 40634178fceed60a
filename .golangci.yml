version: "2"
run:
  build-tags: [irods]
  timeout: 15m
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
linters:
  default: standard
  enable: [depguard, errorlint, misspell, unconvert]
  settings:
    depguard:
      # The layers of broker/internal, from the top down. Each may import only those below it.
      rules:
        face:
          files: ["**/broker/internal/face/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
        admin:
          files: ["**/broker/internal/admin/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/labstack/echo
        login:
          files: ["**/broker/internal/login/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/labstack/echo
        lifecycle:
          files: ["**/broker/internal/lifecycle/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/rodsgate/rodsgate/broker/internal/login
            - pkg: github.com/labstack/echo
        proof:
          files: ["**/broker/internal/proof/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/rodsgate/rodsgate/broker/internal/login
            - pkg: github.com/rodsgate/rodsgate/broker/internal/lifecycle
            - pkg: github.com/labstack/echo
        authority:
          files: ["**/broker/internal/authority/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/rodsgate/rodsgate/broker/internal/login
            - pkg: github.com/rodsgate/rodsgate/broker/internal/lifecycle
            - pkg: github.com/rodsgate/rodsgate/broker/internal/proof
            - pkg: github.com/labstack/echo
        mail:
          files: ["**/broker/internal/mail/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/rodsgate/rodsgate/broker/internal/login
            - pkg: github.com/rodsgate/rodsgate/broker/internal/lifecycle
            - pkg: github.com/rodsgate/rodsgate/broker/internal/proof
            - pkg: github.com/rodsgate/rodsgate/broker/internal/authority
            - pkg: github.com/labstack/echo
        record:
          files: ["**/broker/internal/record/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/rodsgate/rodsgate/broker/internal/login
            - pkg: github.com/rodsgate/rodsgate/broker/internal/lifecycle
            - pkg: github.com/rodsgate/rodsgate/broker/internal/proof
            - pkg: github.com/rodsgate/rodsgate/broker/internal/authority
            - pkg: github.com/rodsgate/rodsgate/broker/internal/mail
            - pkg: github.com/labstack/echo
        base:
          files: ["**/broker/internal/base/**", "!$test"]
          deny:
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
            - pkg: github.com/rodsgate/rodsgate/broker/internal/face
            - pkg: github.com/rodsgate/rodsgate/broker/internal/admin
            - pkg: github.com/rodsgate/rodsgate/broker/internal/login
            - pkg: github.com/rodsgate/rodsgate/broker/internal/lifecycle
            - pkg: github.com/rodsgate/rodsgate/broker/internal/proof
            - pkg: github.com/rodsgate/rodsgate/broker/internal/authority
            - pkg: github.com/rodsgate/rodsgate/broker/internal/mail
            - pkg: github.com/rodsgate/rodsgate/broker/internal/record
            - pkg: github.com/labstack/echo
formatters:
  enable: [gofmt]
