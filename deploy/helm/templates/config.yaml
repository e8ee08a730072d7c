apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "sofakey.name" . }}
  {{- include "sofakey.metadata" . | nindent 2 }}
data:
  sofakey.yaml: |
    {{- include "sofakey.config" . | nindent 4 }}
