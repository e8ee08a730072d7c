# Envoy in front of a service of yours (port 8000) and of sofakey itself (port 8001). Change the two clusters'
# endpoints, and add your certificates. sofakey then needs Envoy's address in http.trusted_proxies, and http.drain: 5.
static_resources:
  listeners:
    - name: service
      address: { socket_address: { address: 0.0.0.0, port_value: 8000 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: service
                use_remote_address: true
                # Some frameworks read X_User_Id as X-User-Id.
                common_http_protocol_options: { headers_with_underscores_action: DROP_HEADER }
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ["*"]
                      routes:
                        - { match: { prefix: / }, route: { cluster: service } }
                http_filters:
                  # The check replaces these anyway. This also covers any route for which you turn it off.
                  - name: envoy.filters.http.header_mutation
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                      mutations:
                        request_mutations:
                          - remove: x-user-id
                          - remove: x-profile-id
                          - remove: x-session-id
                          - remove: x-client-id
                          - remove: x-scope
                          - remove: x-user-flags
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # The default is 403, which would make an outage look like a refusal.
                      status_on_error: { code: ServiceUnavailable }
                      http_service:
                        server_uri: { uri: "http://sofakey", cluster: sofakey, timeout: 5s }
                        path_prefix: /gateway/check
                        authorization_response:
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-user-id
                              - exact: x-profile-id
                              - exact: x-session-id
                              - exact: x-client-id
                              - exact: x-scope
                              - exact: x-user-flags
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

    - name: sofakey
      address: { socket_address: { address: 0.0.0.0, port_value: 8001 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: sofakey
                use_remote_address: true
                route_config:
                  virtual_hosts:
                    - name: sofakey
                      domains: ["*"]
                      routes:
                        # A held poll lasts up to 32 seconds, and the default is 15.
                        - { match: { prefix: / }, route: { cluster: sofakey, timeout: 35s } }
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: sofakey
      type: STRICT_DNS
      load_assignment:
        cluster_name: sofakey
        endpoints:
          - lb_endpoints:
              # One line for each process, or one name that resolves to them all.
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8080 } } }
      # A process that is stopping fails this while it still serves, so no request meets a closed port.
      health_checks:
        - http_health_check: { path: /readyz }
          interval: 1s
          no_traffic_interval: 1s
          timeout: 4s
          unhealthy_threshold: 2
          healthy_threshold: 1
      # Envoy's own rule is to use every process, stopped or not, once fewer than half of them are ready.
      common_lb_config: { healthy_panic_threshold: { value: 1 } }
      # Each held poll takes a connection, and the default allows 1,024.
      circuit_breakers:
        thresholds:
          - { max_connections: 50000, max_pending_requests: 50000, max_requests: 50000 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options: { idle_timeout: 60s } # under sofakey's 65
          explicit_http_config: { http_protocol_options: {} }

    - name: service
      type: STRICT_DNS
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 3000 } } }
