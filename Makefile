VERSION ?= 0.1.0
CFLAGS  ?= -O2
LINT    := .tools/golangci-lint-2.15.0
NFPM    := .tools/nfpm-2.48.0
OIDC    := .tools/oidc/node_modules/oidc-provider/package.json
AXE     := .tools/axe/node_modules/axe-core/axe.min.js

# scripts/need puts a newer Go here if the machine's is too old.
export PATH := $(CURDIR)/.tools/go/bin:$(PATH):/usr/sbin:/sbin
GO_BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
C_BUILD  = $(CC) $(CFLAGS) -Wall -Wextra -Werror -fPIC -fstack-protector-strong -Wl,-z,relro,-z,now,-z,defs

.PHONY: build demo quick test lint test-go test-rules test-irods fuzz bench package install clean need-test

build:
	@scripts/need build
	$(GO_BUILD) -o bin/ ./broker/cmd/rodsgate ./pamhelper/cmd/rodsgate-pam
	$(C_BUILD) -shared -o bin/pam_rodsgate.so pamhelper/module/pam_rodsgate.c -lpam
	$(C_BUILD) -pie -o bin/rodsgate-pam-exec pamhelper/module/rodsgate-pam-exec.c

demo:
	@scripts/need build demo
	@$(MAKE) --no-print-directory build
	@exec bin/rodsgate demo --dir .demo --sample

quick: need-test build
	go test -short ./broker/... ./pamhelper/... ./internal/...

test: lint test-go test-rules

need-test:
	@scripts/need build demo test

lint: need-test $(LINT)
	go vet -tags irods ./...
	$(LINT) run
	flake8 irods-rules e2e
	mypy

# The tests start the programs in bin/, which Go's cache knows nothing of.
test-go: need-test build $(AXE) $(OIDC) $(NFPM)
	go test -race -count=1 -timeout 30m ./...

test-rules: need-test build
	python3 -m unittest discover -s irods-rules/tests -t irods-rules

test-irods: build
	@e2e/irods/consent
	RODSGATE_CHANGE_IRODS=yes go test -tags irods -count=1 -timeout 60m -v ./e2e/irods

# A count, since at the end of a span such as 10s Go sometimes fails with "context deadline exceeded".
FUZZTIME ?= 100000x
fuzz: need-test
	@grep -rHo '^func Fuzz[A-Za-z]*' --include='*_test.go' broker pamhelper internal | while IFS=': ' read -r file _ name; do \
		go test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) "./$${file%/*}" || exit 1; \
	done

# ARGS='-only quiet,storm' takes some of the measures alone.
bench:
	@scripts/need build demo
	@$(MAKE) --no-print-directory build
	go test -run '^$$' -bench . -benchtime 1x -timeout 30m ./e2e/bench -args $(ARGS)

package: build $(NFPM)
	packaging/build $(NFPM) $(VERSION) dist

# PARTS=broker or PARTS=irods installs one side only.
PARTS ?= broker irods
install:
	@test -x bin/rodsgate-pam-exec || $(MAKE) --no-print-directory build
	packaging/install $(PARTS)

clean:
	rm -rf bin dist .tools

$(LINT): | need-test
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(lastword $(subst -, ,$@))
	mv .tools/golangci-lint $@

$(NFPM): | build
	GOBIN=$(CURDIR)/.tools go install github.com/goreleaser/nfpm/v2/cmd/nfpm@v$(lastword $(subst -, ,$@))
	mv .tools/nfpm $@

$(AXE): | need-test
	npm install --loglevel=error --no-save --no-package-lock --no-audit --ignore-scripts --prefix .tools/axe axe-core@4.11.0

$(OIDC): | need-test
	npm install --loglevel=error --no-save --no-package-lock --no-audit --ignore-scripts --prefix .tools/oidc oidc-provider@8.8.1
