# For `promtool test rules`: a healthy platform, and one on which everything fails after five minutes.
rule_files: [alerts.yaml]
evaluation_interval: 30s
tests:
  - interval: 1m
    input_series:
      - {series: 'chappe_gateway_link_active{link="stp"}', values: 1x4 0x20}
      - {series: 'chappe_gateway_link_active{link="(guests)"}', values: 0x25}
      - {series: 'chappe_sccp_subsystem_allowed{ssn="241"}', values: 1x4 0x20}
      - {series: 'chappe_border_link_up{partner="france", direction="out"}', values: 1x4 0x20}
      - {series: 'chappe_scf_faults_total{kind="logic_absent"}', values: 0x4 0+10x20}
      - {series: 'chappe_tcap_messages_total{direction="in", type="begin"}', values: 0+1000x25}
      - {series: 'chappe_tcap_aborts_total{cause="idle"}', values: 0+5x4 20+20x20}
      - {series: 'chappe_tcap_step_seconds_bucket{le="0.5"}', values: 0+1000x4 4000+900x20}
      - {series: 'chappe_tcap_step_seconds_bucket{le="2"}', values: 0+1000x25}
      - {series: 'chappe_tcap_step_seconds_bucket{le="+Inf"}', values: 0+1000x25}
      - {series: 'chappe_overload_refused_total{logic="upt-logic", reason="overload"}', values: 0x4 0+10x20}
      - {series: 'chappe_gateway_dropped_total{reason="no_route"}', values: 0x4 0+10x20}
      - {series: 'chappe_bus_dropped_total{service="tcap", reason="queue_full"}', values: 0x4 0+10x20}
      - {series: 'chappe_bus_dropped_total{service="scf", reason="queue_full"}', values: 0x4 stale}
      - {series: 'chappe_sdf_leader{instance="a"}', values: 1x4 0x20}
      - {series: 'chappe_sdf_leader{instance="b"}', values: 0x25}
      - {series: chappe_tcap_store_failures_total, values: 0x4 0+10x20}
      - {series: 'chappe_sdf_undelivered_oldest_seconds{partner="france"}', values: 0x4 0+60x20}
      - {series: 'up{job="chappe", instance="a"}', values: 1x4 0x20}
      - {series: 'chappe_trace_spans_total{result="failed"}', values: 0x4 0+10x20}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 4m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 24m
        exp_samples:
          - {labels: '{alertname="ChappeNoLink"}', value: 1}
          - {labels: '{alertname="ChappeLinkDown"}', value: 1}
          - {labels: '{alertname="ChappeSubsystemProhibited"}', value: 1}
          - {labels: '{alertname="ChappePartnerUnreachable"}', value: 1}
          - {labels: '{alertname="ChappeLogicFails"}', value: 1}
          - {labels: '{alertname="ChappeDialoguesAborted"}', value: 1}
          - {labels: '{alertname="ChappeSlow"}', value: 1}
          - {labels: '{alertname="ChappeShedsCalls"}', value: 1}
          - {labels: '{alertname="ChappeGatewayDrops"}', value: 1}
          - {labels: '{alertname="ChappeBusDrops"}', value: 1}
          - {labels: '{alertname="ChappeNoSDFLeader"}', value: 1}
          - {labels: '{alertname="ChappeDialoguesNotSaved"}', value: 1}
          - {labels: '{alertname="ChappePartnerBacklog"}', value: 1}
          - {labels: '{alertname="ChappeReplicaDown"}', value: 1}
          - {labels: '{alertname="ChappeServiceGone"}', value: 1}
          - {labels: '{alertname="ChappeSpansLost"}', value: 1}
