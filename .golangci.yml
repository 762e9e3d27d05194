version: "2"

run:
  timeout: 10m
  build-tags: [external]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
  settings:
    forbidigo:
      forbid:
        - pattern: ^synctest\.Test$
          msg: virtual.Test keeps the race detector from crashing on timers
        - pattern: ^scenario\.(ICP2P|GossipSub\w*|QUICFloor)$
          msg: ask Scenario.Resolve or the run's traits what a backend is like
    gocritic:
      disable-all: true
      enabled-checks: [initClause] # no side effect is folded into an if
    nolintlint:
      require-explanation: true
      require-specific: true
    # The direction of imports, as docs/design.md gives it.
    depguard:
      rules:
        broadcast:
          list-mode: strict
          files: ["${base-path}/broadcast/**"]
          allow: [$gostd, github.com/slotcast/slotcast/broadcast]
        libp2p:
          list-mode: lax
          files: ["!${base-path}/gossipadapter/**"]
          deny:
            - { pkg: github.com/libp2p, desc: only gossipadapter knows libp2p }
        icp2p:
          list-mode: lax
          files: ["${base-path}/icp2p/**", "!${base-path}/icp2p/icp2ptest/**"]
          allow:
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/icp2p
            - github.com/slotcast/slotcast/internal/virtual
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: the library stands without the testbed }
        icp2p-root:
          list-mode: lax
          files: ["${base-path}/icp2p/*.go", "!$test"]
          deny:
            - { pkg: github.com/quic-go/quic-go, desc: only streams and transport handle QUIC }
        pure:
          list-mode: strict
          files: ["${base-path}/icp2p/internal/{engine,slots,relay,transport/dial}/*.go", "!$test"]
          allow:
            [bytes, cmp, container, crypto/sha256, crypto/subtle, encoding/binary, fmt, hash, iter, maps, math, net/netip, slices, time,
            github.com/slotcast/slotcast/broadcast, github.com/slotcast/slotcast/icp2p/internal/relay,
            github.com/slotcast/slotcast/icp2p/internal/shards, github.com/slotcast/slotcast/icp2p/internal/slots, github.com/slotcast/slotcast/icp2p/internal/wire]
        # The closing $ leaves out the packages below icp2p.
        reliable:
          list-mode: strict
          files: ["${base-path}/icp2p/reliable/**", "!$test"]
          allow: [$gostd, github.com/slotcast/slotcast/icp2p$, github.com/slotcast/slotcast/icp2p/reliable]
        reliable-pure:
          list-mode: strict
          files: ["${base-path}/icp2p/reliable/internal/bracha/*.go", "!$test"]
          allow: [cmp, encoding/binary, errors, fmt, iter, maps, slices, github.com/slotcast/slotcast/icp2p$]
        # The test network is the one that the sim runner uses.
        icp2ptest:
          list-mode: lax
          files: ["${base-path}/icp2p/icp2ptest/**"]
          allow:
            - github.com/slotcast/slotcast/icp2p
            - github.com/slotcast/slotcast/tc
            - github.com/slotcast/slotcast/internal/virtual
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: the test network needs only the library and its links }
        # Through it, the library would import tc.
        icp2ptest-users:
          list-mode: lax
          files: ["${base-path}/icp2p/**", "!$test"]
          deny:
            - { pkg: github.com/slotcast/slotcast/icp2p/icp2ptest, desc: only tests use the test network }
        virtual-users:
          list-mode: lax
          files: ["!$test", "!${base-path}/icp2p/icp2ptest/**", "!${base-path}/plans/internal/bubble/**"]
          deny:
            - { pkg: github.com/slotcast/slotcast/internal/virtual, desc: only tests run in a bubble }
        adapters:
          list-mode: lax
          files: ["${base-path}/gossipadapter/**", "${base-path}/backend/internal/**"]
          allow:
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/gossipadapter
            - github.com/slotcast/slotcast/backend/internal
            - github.com/slotcast/slotcast/internal/virtual
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: an adapter knows only the broadcast interface }
        backend:
          list-mode: lax
          files: ["${base-path}/backend/**"]
          allow:
            - github.com/slotcast/slotcast/backend
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/gossipadapter
            - github.com/slotcast/slotcast/icp2p
            - github.com/slotcast/slotcast/internal/units
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: a backend knows no scenario and no runner }
        mockclient:
          list-mode: lax
          files: ["${base-path}/mockclient/**"]
          allow:
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/internal/journal
            - github.com/slotcast/slotcast/mockclient
            - github.com/slotcast/slotcast/internal/virtual
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: the mock client knows no backend }
        tc:
          list-mode: lax
          files: ["${base-path}/tc/**"]
          allow:
            - github.com/slotcast/slotcast/tc
            - github.com/slotcast/slotcast/internal/virtual
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: link shaping stands alone }
        leaves:
          list-mode: lax
          files: ["${base-path}/internal/**", "!$test"]
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: a leaf imports nothing of ours }
        # plans/testground is a main package like cmd/slotcast, and the tests of an
        # instance read what it wrote.
        plans:
          list-mode: lax
          files: ["${base-path}/plans/**", "!${base-path}/plans/testground/**", "!$test"]
          allow:
            - github.com/slotcast/slotcast/backend
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/internal
            - github.com/slotcast/slotcast/mockclient
            - github.com/slotcast/slotcast/plans
            - github.com/slotcast/slotcast/tc
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: an instance knows no backend's code and no runner }
        analysis:
          list-mode: lax
          files: ["${base-path}/analysis/**"]
          allow:
            - github.com/slotcast/slotcast/analysis
            - github.com/slotcast/slotcast/internal/journal
            - github.com/slotcast/slotcast/internal/units
            - github.com/slotcast/slotcast/plans/scenario
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: analysis reads files and runs nothing }
        programs:
          list-mode: lax
          files: ["${base-path}/cmd/**", "${base-path}/manifests/**"]
          allow:
            - github.com/slotcast/slotcast/testbed
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: a program only calls testbed.Main }
  exclusions:
    presets: [std-error-handling]
    rules:
      # The paper's claims and the performance targets are about certain backends.
      - path: (_test\.go$|^analysis/internal/(claims|fixture)/|^testbed/internal/bench/)
        linters: [forbidigo]
        text: Scenario.Resolve
      # These are written as a user's tests are, which icp2ptest.New guards.
      - path: (^examples/|^internal/virtual/|^icp2p/icp2ptest/race_test\.go$)
        linters: [forbidigo]
        text: virtual.Test

formatters:
  enable: [gofmt]
