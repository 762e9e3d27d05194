# Alerts for nodes that embed icp2p. docs/operating.md#alerts says what to do about each.
# They need a scrape at least every 30 s.
groups:
  - name: icp2p-pools
    rules:
      - alert: Icp2pPoolSlotsFilling
        expr: icp2p_pool_messages{pool="validated"} / ignoring (pool) icp2p_slot_capacity > 0.8
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Client {{ $labels.client }} uses {{ $value | humanizePercentage }} of its slots.

      # A pool refuses a message that does not fit whole, so one of large
      # messages can be full at far less than 80%.
      - alert: Icp2pPoolBytesFilling
        expr: |
          (icp2p_pool_bytes{pool="validated"} + ignoring (pool) icp2p_largest_message_bytes)
            / icp2p_byte_capacity > 0.8
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: One more message like its largest would take client {{ $labels.client }} to {{ $value | humanizePercentage }} of its bytes.

      # increase() misses what a counter held when it was first scraped. The
      # second line, here and below, catches that.
      - alert: Icp2pBroadcastsRefused
        expr: |
          increase(icp2p_pool_refusals_total{cause!="disk"}[5m]) > 0
            or (icp2p_pool_refusals_total{cause!="disk"} > 0 unless icp2p_pool_refusals_total offset 5m)
        labels: {severity: critical}
        annotations:
          summary: Client {{ $labels.client }} could not broadcast ({{ $labels.cause }}).

      - alert: Icp2pPoolFileFailing
        expr: |
          increase(icp2p_pool_refusals_total{cause="disk"}[5m]) > 0
            or (icp2p_pool_refusals_total{cause="disk"} > 0 unless icp2p_pool_refusals_total offset 5m)
        labels: {severity: critical}
        annotations:
          summary: Client {{ $labels.client }} could not write its pool file.

  - name: icp2p-host
    rules:
      - alert: Icp2pSocketDead
        expr: icp2p_dead_sockets > 0
        labels: {severity: critical}
        annotations:
          summary: A socket of the node is closed, or does nothing but fail.

  - name: icp2p-peers
    rules:
      - alert: Icp2pPeerDown
        expr: icp2p_peer_connected == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: There is no connection to {{ $labels.peer }}.

      # A link that keeps failing is never down for a whole minute. One that is
      # belongs to the alert above.
      - alert: Icp2pPeerOftenSilent
        expr: |
          avg_over_time(icp2p_peer_silent[5m]) + 1 - avg_over_time(icp2p_peer_connected[5m]) > 0.25
            and max_over_time(icp2p_peer_connected[1m]) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer }} does not answer for {{ $value | humanizePercentage }} of the time.

      # The lag is measured against the pool and not against the slots, because
      # a few large messages can be all that the pool holds.
      - alert: Icp2pPeerLagging
        expr: |
          icp2p_peer_lag > ignoring (peer, pool) group_left ()
            clamp_min(icp2p_pool_messages{pool="validated"} / 2, 2)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer }} is {{ $value }} updates behind client {{ $labels.client }}.

      - alert: Icp2pPeerNearSlotBudget
        expr: icp2p_peer_slots / ignoring (peer) group_left () icp2p_peer_slot_capacity > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer }} uses {{ $value | humanizePercentage }} of its slots in client {{ $labels.client }}.

      - alert: Icp2pPeerNearByteBudget
        expr: icp2p_peer_bytes / ignoring (peer) group_left () icp2p_peer_byte_capacity > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Peer {{ $labels.peer }} uses {{ $value | humanizePercentage }} of its bytes in client {{ $labels.client }}.

      # An honest peer is over its budget only for a moment.
      - alert: Icp2pPeerOverBudget
        expr: rate(icp2p_held_back_total{reason="budget"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Messages for client {{ $labels.client }} keep waiting for a peer's byte budget.

  - name: icp2p-group
    rules:
      - alert: Icp2pClientsDisagree
        expr: icp2p_peer_mismatch == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A client does not run with {{ $labels.peer }}, whose clients or limits differ.

      # Members that change their lists one by one disagree for a while.
      - alert: Icp2pMembersDisagree
        expr: rate(icp2p_rejections_total{reason=~"not_a_member|wrong_key|wrong_version"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Connections keep being refused as {{ $labels.reason }}.

      # The two nodes can contradict each other, so this does not wait.
      - alert: Icp2pKeyRunsTwice
        expr: |
          increase(icp2p_rejections_total{reason="duplicate_key"}[5m]) > 0
            or (icp2p_rejections_total{reason="duplicate_key"} > 0 unless icp2p_rejections_total offset 5m)
        labels: {severity: critical}
        annotations:
          summary: Two nodes run with the key of one member.

      - alert: Icp2pConnectionLoop
        expr: rate(icp2p_rejections_total{reason=~"too_many_handshakes|too_many_reconnects"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Somebody connects in a loop ({{ $labels.reason }}).

      - alert: Icp2pProtocolViolation
        expr: |
          increase(icp2p_rejections_total{reason=~"malformed|slot_out_of_range|oversized|wrong_body"}[5m]) > 0
            or (icp2p_rejections_total{reason=~"malformed|slot_out_of_range|oversized|wrong_body"} > 0 unless icp2p_rejections_total offset 5m)
        labels: {severity: critical}
        annotations:
          summary: A member broke the protocol ({{ $labels.reason }}).

      - alert: Icp2pConnectionOverAllowance
        expr: |
          increase(icp2p_rejections_total{reason="too_much_memory"}[5m]) > 0
            or (icp2p_rejections_total{reason="too_much_memory"} > 0 unless icp2p_rejections_total offset 5m)
        labels: {severity: warning}
        annotations:
          summary: A connection was closed for holding too much memory.
