image:
  # Required: where you pushed the image that the Dockerfile builds.
  repository: ""
  # Unset: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Required: the name of a Secret with the keys `secret` and `store-url`. Each of its keys becomes a file in
# /etc/sofakey/secrets, which `config` reads with ${file:...}, so no secret passes through Helm.
existingSecret: ""

# sofakey's own config, as docs/configuration.md describes it. `issuer`, `http.trusted_proxies` and `clients` are yours
# to add. The pods' and the services' ports follow it, and a `console` key opens the console's port.
config:
  secret: ${file:/etc/sofakey/secrets/secret}
  store:
    url: ${file:/etc/sofakey/secrets/store-url}
  http:
    host: 0.0.0.0
    port: 8080
    # A pod goes on serving for this many seconds after SIGTERM, until the ingress has heard that it is leaving.
    drain: 10
  grpc:
    host: 0.0.0.0
    port: 50052
  metrics:
    host: 0.0.0.0
    port: 9464

# A process uses about one core, so add replicas and not cores.
replicas: 2
autoscaling:
  enabled: false
  maxReplicas: 10
  # Percent of the CPU request. `replicas` is the least number.
  targetCpu: 70

disruptionBudget:
  enabled: true
  maxUnavailable: 1

resources:
  requests: { cpu: 500m, memory: 512Mi }
  limits: { memory: 1Gi }

# The service for HTTP. gRPC, the metrics and the console are on a second one, which is always a ClusterIP.
service:
  type: ClusterIP
  annotations: {}

# Its hosts and paths are those of `config.issuer` and of each brand's `url`.
ingress:
  enabled: false
  className: ""
  # The Secret with a certificate for all of them. Unset: the controller's default one.
  tlsSecret: ""
  annotations:
    # A held poll lasts up to 32 seconds. Other controllers have their own names for this; see docs/kubernetes.md.
    nginx.ingress.kubernetes.io/proxy-read-timeout: "60"
    # A redirect to a provider can be long.
    nginx.ingress.kubernetes.io/proxy-buffer-size: 16k

# The same for `config.console.url`. Give it a class that only your staff can reach.
consoleIngress:
  enabled: false
  className: ""
  tlsSecret: ""
  annotations:
    nginx.ingress.kubernetes.io/proxy-buffer-size: 16k

monitoring:
  # These two need the Prometheus Operator.
  serviceMonitor: false
  alerts: false
  # A ConfigMap with the label `grafana_dashboard`, for Grafana's sidecar.
  dashboard: false
  # Added to all three, so that your Prometheus selects them.
  labels: {}

# For logos, wording, certificates and ${NAME} in the config.
env: []
extraVolumes: []
extraVolumeMounts: []

podAnnotations: {}
podLabels: {}
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
serviceAccountName: ""
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# Unset: spread over nodes where there is room.
topologySpreadConstraints: []
