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
      rules:
        concepts-know-no-http-face:
          files:
            - "**/broker/internal/**"
            - "!$test"
            - "!**/broker/internal/{httpserve,machineapi,restapi,site,service,demo,doctor,brokertest}/**"
          deny:
            - pkg: github.com/labstack/echo
            - pkg: github.com/rodsgate/rodsgate/broker/internal/httpserve
            - pkg: github.com/rodsgate/rodsgate/broker/internal/site
            - pkg: github.com/rodsgate/rodsgate/broker/internal/service
formatters:
  enable: [gofmt]
