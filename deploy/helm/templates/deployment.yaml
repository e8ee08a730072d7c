{{- $repository := required "image.repository is required: build the Dockerfile, and push it to your registry" .Values.image.repository -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "sofakey.name" . }}
  {{- include "sofakey.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  # Time for the ingress to find a new pod before an old one goes.
  minReadySeconds: 5
  selector:
    matchLabels:
      {{- include "sofakey.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "sofakey.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/config" (include "sofakey.config" . | sha256sum)) .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      # The drain, and then the 30 seconds that a process may need to finish its work.
      terminationGracePeriodSeconds: {{ add (int .Values.config.http.drain) 30 }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {{ toJson .Values.podSecurityContext }}
      {{- range $key := list "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- with get $.Values $key }}
      {{ $key }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      {{- if not .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "sofakey.selector" . | nindent 14 }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: sofakey
          image: {{ printf "%s:%s" $repository (default .Chart.AppVersion .Values.image.tag) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [serve]
          env:
            - { name: SOFAKEY_CONFIG, value: /etc/sofakey/config/sofakey.yaml }
            {{- range .Values.env }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - { name: http, containerPort: {{ int .Values.config.http.port }} }
            {{- range $name, $port := include "sofakey.internalPorts" . | fromYaml }}
            - { name: {{ $name }}, containerPort: {{ $port }} }
            {{- end }}
          # The port opens once the store answers and has its indexes, which can take minutes after an upgrade.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # All pods share the store, so a MongoDB election must not be enough to take every one of them out.
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 4
            failureThreshold: 6
          resources: {{ toJson .Values.resources }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/sofakey/config, readOnly: true }
            - { name: secrets, mountPath: /etc/sofakey/secrets, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            {{- range .Values.extraVolumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - name: config
          configMap: { name: {{ include "sofakey.name" . }} }
        - name: secrets
          secret:
            secretName: {{ required "existingSecret is required: the name of a Secret with the keys secret and store-url" .Values.existingSecret | quote }}
            defaultMode: 288 # 0440
        - name: tmp
          emptyDir: {}
        {{- range .Values.extraVolumes }}
        - {{ toJson . }}
        {{- end }}
