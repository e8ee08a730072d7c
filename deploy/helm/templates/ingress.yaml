{{- $name := include "sofakey.name" . }}
{{- $config := include "sofakey.config" . | fromYaml }}

{{- if .Values.ingress.enabled }}
{{- $urls := list $config.issuer }}
{{- /* Under an issuer with a path, the metadata of RFC 8414 and the old paths lie outside that path. */}}
{{- $issuer := urlParse $config.issuer }}
{{- with trimSuffix "/" $issuer.path }}
  {{- range prepend (keys (default dict $config.http.path_aliases) | sortAlpha) (print "/.well-known/oauth-authorization-server" .) }}
    {{- $urls = append $urls (printf "%s://%s%s" $issuer.scheme $issuer.host .) }}
  {{- end }}
{{- end }}
{{- range $config.brands }}
  {{- with .url }}{{ $urls = append $urls . }}{{ end }}
{{- end }}
---
{{ include "sofakey.ingress" (dict "root" . "values" .Values.ingress "name" $name "urls" $urls "service" $name "port" "http") }}
{{- end }}

{{- if .Values.consoleIngress.enabled }}
{{- $urls := list (required "consoleIngress needs config.console.url" (dig "console" "url" "" $config)) }}
---
{{ include "sofakey.ingress" (dict "root" . "values" .Values.consoleIngress "name" (print $name "-console") "urls" $urls "service" (print $name "-internal") "port" "console") }}
{{- end }}
