# Traefik's dynamic config for a service of yours, letting in only callers with a live access token.
# Give its entry point `http.aliasHeadersStrategy: delete`, since some frameworks read X_User_Id as X-User-Id.
http:
  routers:
    service:
      rule: PathPrefix(`/`)
      middlewares: [sofakey]
      service: service
  middlewares:
    sofakey:
      forwardAuth:
        address: http://127.0.0.1:8080/gateway/check
        authRequestHeaders: [Authorization]
        # Traefik removes the caller's own headers of these names. Keep all six.
        authResponseHeaders: [X-User-Id, X-Profile-Id, X-Session-Id, X-Client-Id, X-Scope, X-User-Flags]
  services:
    service:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
