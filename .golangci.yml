version: "2"
run:
  build-tags: [irods]
  timeout: 15m
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
linters:
  default: standard
  enable: [errorlint, gocognit, lll, misspell, unconvert]
  settings:
    gocognit:
      min-complexity: 20
    lll:
      line-length: 140
      tab-width: 4
  exclusions:
    rules:
      - path: _test\.go
        linters: [gocognit]
formatters:
  enable: [gofmt]
