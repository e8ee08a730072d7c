apiVersion: v1
kind: Service
metadata:
  name: {{ include "sofakey.name" . }}
  {{- include "sofakey.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "sofakey.selector" . | nindent 4 }}
  ports:
    - { name: http, port: {{ int .Values.config.http.port }}, targetPort: http }
---
# Apart from the first, so that making that one a LoadBalancer publishes none of these ports.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "sofakey.name" . }}-internal
  {{- include "sofakey.metadata" . | nindent 2 }}
    app.kubernetes.io/component: internal
spec:
  type: ClusterIP
  selector:
    {{- include "sofakey.selector" . | nindent 4 }}
  ports:
    {{- range $name, $port := include "sofakey.internalPorts" . | fromYaml }}
    - { name: {{ $name }}, port: {{ $port }}, targetPort: {{ $name }} }
    {{- end }}
