{{/* Short enough to take "-internal" and stay a DNS label. */}}
{{- define "sofakey.name" -}}
{{- ternary .Release.Name (printf "%s-sofakey" .Release.Name) (contains "sofakey" .Release.Name) | trunc 54 | trimSuffix "-" -}}
{{- end -}}

{{- define "sofakey.selector" -}}
app.kubernetes.io/name: sofakey
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "sofakey.labels" -}}
{{ include "sofakey.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{- define "sofakey.metadata" -}}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "sofakey.labels" . | nindent 2 }}
{{- end -}}

{{/* The config file. What no pod could run with is refused here, before anything is replaced. */}}
{{- define "sofakey.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- $_ := required "config.issuer is required: the public URL of the service" $config.issuer -}}
{{- if and (hasPrefix "https:" $config.issuer) (not (kindIs "slice" $config.http.trusted_proxies)) -}}
  {{- fail "config.http.trusted_proxies is required: the addresses that your ingress connects from" -}}
{{- end -}}
{{- if or (not (dig "store" "url" "" $config)) (hasPrefix "sqlite:" $config.store.url) -}}
  {{- fail "config.store.url must name a MongoDB: pods keep no data, and cannot share an embedded store" -}}
{{- end -}}
{{- with $config.console -}}
  {{- $_ := set $config "console" (merge . (dict "host" $config.http.host "port" 8081)) -}}
{{- end -}}
{{- toYaml $config -}}
{{- end -}}

{{/* The ports besides HTTP's, by name. The account service is on loopback unless the config gives it a host. */}}
{{- define "sofakey.internalPorts" -}}
{{- $config := include "sofakey.config" . | fromYaml -}}
grpc: {{ int $config.grpc.port }}
{{- with $config.metrics }}
metrics: {{ int .port }}
{{- end }}
{{- with $config.console }}
console: {{ int .port }}
{{- end }}
{{- if dig "accounts" "host" "" $config }}
grpc-accounts: {{ int (default 50051 $config.accounts.port) }}
{{- end }}
{{- end -}}

{{/* An Ingress for all below each of `urls`, to `port` of `service`. */}}
{{- define "sofakey.ingress" -}}
{{- $paths := dict -}}
{{- range .urls -}}
  {{- $url := urlParse . -}}
  {{- $path := default "/" (trimSuffix "/" $url.path) -}}
  {{- $_ := set $paths $url.hostname (append (default list (get $paths $url.hostname)) $path | uniq) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ .name }}
  {{- include "sofakey.metadata" .root | nindent 2 }}
  annotations: {{ toJson .values.annotations }}
spec:
  {{- with .values.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - hosts: {{ keys $paths | sortAlpha | toJson }}
      {{- with .values.tlsSecret }}
      secretName: {{ quote . }}
      {{- end }}
  rules:
    {{- range $host, $hostPaths := $paths }}
    - host: {{ quote $host }}
      http:
        paths:
          {{- range $hostPaths }}
          - path: {{ quote . }}
            {{- /* Some controllers allow a dot only in a path of their own type. */}}
            pathType: {{ ternary "ImplementationSpecific" "Prefix" (contains "." .) }}
            backend:
              service: { name: {{ $.service }}, port: { name: {{ $.port }} } }
          {{- end }}
    {{- end }}
{{- end -}}
