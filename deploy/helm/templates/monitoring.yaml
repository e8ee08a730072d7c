{{- define "sofakey.monitoringMetadata" -}}
name: {{ include "sofakey.name" . }}
{{ include "sofakey.metadata" . }}
  {{- range $label, $value := .Values.monitoring.labels }}
  {{ $label }}: {{ quote $value }}
  {{- end }}
{{- end -}}
{{- $linksLost := "the chart's links to the repository's files are missing: install it from a git clone, or from a `helm package` of one" }}

{{- if .Values.monitoring.serviceMonitor }}
{{- $_ := required "monitoring.serviceMonitor needs config.metrics" .Values.config.metrics }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "sofakey.monitoringMetadata" . | nindent 2 }}
spec:
  # That makes the job "sofakey", which the alerts expect.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "sofakey.selector" . | nindent 6 }}
      app.kubernetes.io/component: internal
  endpoints:
    - { port: metrics, path: /metrics }
{{- end }}

{{- if .Values.monitoring.alerts }}
{{- $groups := list }}
{{- range $path, $_ := .Files.Glob "config/alerts*.yaml" }}
{{- $groups = concat $groups ($.Files.Get $path | fromYaml).groups }}
{{- end }}
{{- if not $groups }}{{ fail $linksLost }}{{ end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "sofakey.monitoringMetadata" . | nindent 2 }}
spec:
  groups:
    {{- toYaml $groups | nindent 4 }}
{{- end }}

{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "sofakey.name" . }}-dashboard
  {{- include "sofakey.metadata" . | nindent 2 }}
    {{- merge (dict) .Values.monitoring.labels (dict "grafana_dashboard" "1") | toYaml | nindent 4 }}
data:
  sofakey.json: {{ required $linksLost (.Files.Get "grafana/sofakey.json") | toJson }}
{{- end }}
