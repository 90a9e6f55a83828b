# Example alerts for routers that are scraped under the job name "babel".
groups:
  - name: babel-routing
    rules:
      - alert: BabelRouterSilent
        expr: up{job="babel"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} cannot be scraped'
          description: The router is down or cut off, or babelctl web does not run there.

      - alert: BabelDaemonDown
        expr: babel_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'babeld on {{ $labels.instance }} does not answer'
          description: It has stopped or is frozen. Read its log.

      - alert: BabelDaemonRestarting
        expr: resets(babel_uptime_seconds[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: 'babeld on {{ $labels.instance }} keeps restarting'
          description: Read its log, and check the power supply.

      - alert: BabelRouterIsolated
        expr: babel_neighbours_reachable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} has no usable neighbour'
          description: Run babelctl neighbours and babelctl interfaces there.

      - alert: BabelInterfaceDown
        expr: babel_interface_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.interface }} on {{ $labels.instance }} is down'
          description: babelctl interfaces gives the reason.

      - alert: BabelUplinkDown
        expr: babel_uplinks_down > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'An uplink of {{ $labels.instance }} fails its check'
          description: babelctl status says which, and where its traffic goes meanwhile.

      - alert: BabelNeighbourUnreachable
        expr: babel_neighbour_cost == 65535
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} hears {{ or $labels.neighbour_name $labels.neighbour }}, but cannot use it'
          description: The link on {{ $labels.interface }} works one way only, or loses too much.

      - alert: BabelMacFailures
        expr: rate(babel_interface_refused_total{cause=~"bad_mac|no_mac"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'Packets on {{ $labels.interface }} of {{ $labels.instance }} fail the MAC check'
          description: A router on that link has another key, or none.

      - alert: BabelTableFull
        expr: increase(babel_neighbour_refused_total{cause="route_limit"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has no room for the routes of {{ or $labels.neighbour_name $labels.neighbour }}'
          description: Look for a route leak, or raise max-routes.

      - alert: BabelKernelRefusesRoutes
        expr: babel_uninstallable_routes > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The kernel of {{ $labels.instance }} refuses {{ $value }} routes'
          description: babelctl why PREFIX gives the error.

  - name: babel-traces-and-policies
    rules:
      - alert: BabelDataPlaneDown
        expr: babel_ioam_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'IOAM is configured on {{ $labels.instance }}, but does not run'
          description: babelctl status gives the reason.

      - alert: BabelForgedTraces
        expr: increase(babel_ioam_verdicts_total{verdict="forged"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: 'Forged traces arrive at {{ $labels.instance }}'
          description: Its log names the ingress and, where the method can tell, the failing hop.

      # The second line keeps a sparse sample from raising it by chance.
      - alert: BabelLinkLosesTraffic
        expr: >-
          increase(babel_ioam_link_lost_total[10m]) / increase(babel_ioam_link_packets_total[10m]) > 0.05
          and increase(babel_ioam_link_lost_total[10m]) >= 10
        labels: {severity: warning}
        annotations:
          summary: 'The link from {{ $labels.from_name }} to {{ $labels.to_name }} loses {{ $value | humanizePercentage }}'
          description: babelctl paths on {{ $labels.instance }} names its interfaces, and babelctl trace measures it.

      - alert: BabelKeyExchangeFailing
        expr: babel_ioam_routers_failing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot fetch the keys of {{ $value }} routers'
          description: babelctl keys says which, and why.

      - alert: BabelForgedPackets
        expr: increase(babel_protection_refused_total{cause="forged"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: 'Protected packets with a wrong authenticator arrive at {{ $labels.instance }}'
          description: They were dropped. See babelctl protection.

      - alert: BabelNoCompliantPath
        expr: babel_policy_path_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'No path from {{ $labels.instance }} satisfies {{ $labels.policy }}'
          description: babelctl policy explain says why each router is excluded.

      - alert: BabelRouterNotEndorsed
        expr: babel_attestation_endorsed == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'Router {{ or $labels.router_name $labels.router_id }} is not endorsed by {{ or $labels.verifier_name $labels.verifier }}'
          description: babelctl attestation on {{ $labels.instance }} says why.

      # Raise this if an attest statement has an interval of minutes.
      - alert: BabelAttestationStalled
        expr: babel_attestation_check_age_seconds > 300
        labels: {severity: warning}
        annotations:
          summary: '{{ or $labels.verifier_name $labels.verifier }} has stopped checking router {{ or $labels.router_name $labels.router_id }}'
          description: One is down or cannot reach the other, and the endorsement will run out.
