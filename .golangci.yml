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
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
  settings:
    forbidigo:
      forbid:
        - pattern: ^any$
          msg: use a precise type
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        broadcast:
          list-mode: strict
          files: ["**/broadcast/**"]
          allow: [$gostd, github.com/slotcast/slotcast/broadcast]
        icp2p:
          list-mode: lax
          files: ["**/icp2p/**"]
          allow: [github.com/slotcast/slotcast/broadcast, github.com/slotcast/slotcast/icp2p]
          deny:
            - { pkg: github.com/libp2p, desc: the library stands without libp2p }
            - { pkg: github.com/slotcast/slotcast, desc: the library stands without the testbed }
        backends:
          list-mode: lax
          files: ["**/gossipadapter/**", "**/internal/quicfloor/**"]
          allow:
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/gossipadapter
            - github.com/slotcast/slotcast/internal/quicfloor
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: a backend knows only the broadcast interface }
        mockclient:
          list-mode: lax
          files: ["**/mockclient/**"]
          allow:
            - github.com/slotcast/slotcast/broadcast
            - github.com/slotcast/slotcast/internal/journal
            - github.com/slotcast/slotcast/mockclient
          deny:
            - { pkg: github.com/libp2p, desc: the mock client knows no backend }
            - { pkg: github.com/slotcast/slotcast, desc: the mock client knows no backend }
        tc:
          list-mode: lax
          files: ["**/tc/**"]
          allow: [github.com/slotcast/slotcast/tc]
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: link shaping stands alone }
        analysis:
          list-mode: lax
          files: ["**/analysis/**"]
          allow:
            - github.com/slotcast/slotcast/analysis
            - github.com/slotcast/slotcast/internal/journal
            - github.com/slotcast/slotcast/plans/scenario
          deny:
            - { pkg: github.com/slotcast/slotcast, desc: analysis reads files and runs nothing }
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]
