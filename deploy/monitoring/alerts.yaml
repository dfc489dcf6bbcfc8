# Prometheus alert rules. docs/observing.md says how to load them.
# "critical" means that calls or their records are at stake now; "warning" can wait for the morning.
groups:
  - name: chappe-links
    rules:
      - alert: ChappeNoLink
        expr: sum(chappe_gateway_link_active) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No signalling link is active, so no call reaches Chappe.
          description: Run `chappe links list`, and read the gateway's log.
      - alert: ChappeLinkDown
        expr: max by (link) (chappe_gateway_link_active{link!="(guests)"}) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The link {{ $labels.link }} is active at no gateway.
          description: Run `chappe links list` to see whether it is down or blocked.
      - alert: ChappeSubsystemProhibited
        expr: max by (ssn) (chappe_sccp_subsystem_allowed) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Subsystem {{ $labels.ssn }} takes no messages.
          description: Its user is away, or an operator has blocked it. Run `chappe subsystems list`.
      - alert: ChappePartnerUnreachable
        expr: max by (partner) (chappe_border_link_up{direction="out"}) == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: The network {{ $labels.partner }} cannot be reached.
          description: Run `chappe border links`.

  - name: chappe-calls
    rules:
      - alert: ChappeLogicFails
        expr: sum by (kind) (increase(chappe_scf_faults_total{kind=~"logic_absent|logic_failed"}[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Calls get the default treatment, since their service logic fails ({{ $labels.kind }}).
          description: scf logs each cause as "fault in a dialogue".
      - alert: ChappeDialoguesAborted
        expr: sum(rate(chappe_tcap_aborts_total[5m])) > 0.01 * sum(rate(chappe_tcap_messages_total{direction="in", type="begin"}[5m]))
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: tcap aborts more than 1% of dialogues.
          description: The dashboard shows the causes.
      - alert: ChappeSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(chappe_tcap_step_seconds_bucket[5m]))) > 0.5
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of steps take over half a second.
          description: A trace shows which service has the time.
      - alert: ChappeShedsCalls
        expr: sum by (logic, reason) (increase(chappe_overload_refused_total[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: New calls to {{ $labels.logic }} are refused ({{ $labels.reason }}).
          description: Add replicas of the service whose CPU is spent. See docs/overload.md.
      - alert: ChappeGatewayDrops
        expr: sum by (reason) (increase(chappe_gateway_dropped_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The gateway keeps dropping messages ({{ $labels.reason }}).
          description: Its log has their point codes.
      - alert: ChappeBusDrops
        expr: sum by (service, reason) (increase(chappe_bus_dropped_total[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has lost bus messages ({{ $labels.reason }})."
          description: A full queue asks for more replicas. A panic is a bug, with its stack in the log.

  - name: chappe-store
    rules:
      - alert: ChappeNoSDFLeader
        expr: max(chappe_sdf_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No sdf replica can write, so registrations fail and call records wait.
          description: Check that JetStream has a leader and free disk.
      - alert: ChappeDialoguesNotSaved
        expr: sum(increase(chappe_tcap_store_failures_total[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: JetStream keeps refusing dialogue records.
          description: Check that JetStream has a leader and free disk.
      - alert: ChappePartnerBacklog
        expr: max by (partner) (chappe_sdf_undelivered_oldest_seconds) > 900
        labels: {severity: warning}
        annotations:
          summary: Call records or updates have waited a quarter of an hour for {{ $labels.partner }}.
          description: They are kept. Check the link and the agreement.

  - name: chappe-processes
    rules:
      - alert: ChappeReplicaDown
        expr: up{job=~"chappe.*"} == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus."
          description: Other replicas have its work, if there are any.
      # Every service has chappe_bus_dropped_total from its start.
      - alert: ChappeServiceGone
        expr: count by (service) (last_over_time(chappe_bus_dropped_total[6h])) unless count by (service) (chappe_bus_dropped_total)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No replica of {{ $labels.service }} is left.
          description: If it was removed on purpose, this ends by itself after six hours.
      - alert: ChappeSpansLost
        expr: sum(increase(chappe_trace_spans_total{result=~"failed|dropped"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The collector does not take all spans. Calls are not affected.
          description: Check the collector, or lower telemetry.sample_ratio.
