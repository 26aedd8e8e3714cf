# "critical" means that clients go without; "warning" that all are served, but someone should look.
# The label "pair" comes from prometheus.yml.
groups:
  - name: tandem
    rules:
      - alert: TandemPairDown
        expr: max by (pair) (up{job="tandem"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Neither node of {{ $labels.pair }} answers Prometheus."

      - alert: TandemNodeDown
        expr: up{job="tandem"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Tandem at {{ $labels.instance }} does not answer Prometheus."

      # Counted over the pair, since a node that is cut off cannot tell whether its partner serves.
      - alert: TandemClientsUnserved
        expr: max by (pair, service, scope) (tandem_scope_served) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No server answers the {{ $labels.service }} clients of scope {{ $labels.scope }}."
          description: 'Run "tandem status" on both nodes.'

      - alert: TandemOutOfAddresses
        expr: tandem_finding{code=~"pool-empty|half-empty|store-is-new|starting-alone"}
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.server }} has no address for new clients ({{ $labels.code }})."
          description: '"tandem status" names the subnet and the fix.'

      - alert: TandemAddressesLow
        expr: tandem_finding{code=~"pool-low|half-low"}
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} is running out of addresses ({{ $labels.code }})."

      - alert: TandemPartnerUnreachable
        expr: tandem_partner_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} cannot reach its partner."

      - alert: TandemLocalServerDown
        expr: tandem_local_server_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The DHCP server, disk or interface of {{ $labels.server }} has failed."

      - alert: TandemNeedsAttention
        expr: tandem_finding{code!~"pool-.*|half-.*|store-is-new|starting-alone|partner-unreachable|local-server-failed|clash"}
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} has reported {{ $labels.code }} for half an hour."
          description: '"tandem status" gives the cause and the fix.'

      - alert: TandemFlapping
        expr: increase(tandem_ha_transitions_total[15m]) > 20
        labels: { severity: warning }
        annotations:
          summary: "Tandem at {{ $labels.instance }} keeps changing state."
          description: '"tandem history" gives the reasons. A lossy link needs a longer max-response-delay.'

      - alert: TandemAddressClash
        expr: increase(tandem_ha_address_clashes_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Two clients held the same address, as seen at {{ $labels.instance }}."

      - alert: TandemAuditEntriesLost
        expr: increase(tandem_audit_entries_lost_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The audit log at {{ $labels.instance }} is losing entries."
