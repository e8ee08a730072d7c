# A pay-TV operator's whole config, with every feature of the guides switched on. Delete what you do not need.
# Every replica takes this same file. `npm run test:keycloak` runs it on two, with a real Keycloak, MongoDB and nginx.
#
#   tv.example.com       sofakey, behind config/nginx.conf
#   tv.sol.example       the same sofakey under the second brand's name; add it to that file's server_name
#   id.example.com       Keycloak, behind config/keycloak-nginx.conf, which sends the old boxes to sofakey
#   keycloak.internal    the same Keycloak, with no proxy in front
#   support.example.com  the support console, behind your office's proxy
#
# Your own services stand behind deploy/gateways/nginx.conf, which needs no setting here (docs/gateways.md).
# Set the six variables, and try it all with: sofakey config check --connect --config everything.yaml

issuer: https://tv.example.com
secret: ${SOFAKEY_SECRET} # 32 or more random characters; keep a copy apart from your backups
store: { url: "mongodb://db1,db2,db3/sofakey?replicaSet=rs0" }

http:
  host: 0.0.0.0
  port: 8080
  trusted_proxies: [10.0.0.0/8] # all of the proxies above
  drain: 5 # on SIGTERM, time for the balancer to move away
  # The paths that the old boxes have built in.
  path_aliases:
    /realms/tv/protocol/openid-connect/auth/device: /oauth/device_authorization
    /realms/tv/protocol/openid-connect/token: /oauth/token
    /realms/tv/protocol/openid-connect/revoke: /oauth/revoke
    /realms/tv/protocol/openid-connect/userinfo: /oauth/userinfo

# These three listen on loopback. Replicas that share a machine need ports of their own, here and for HTTP and the console.
grpc: { port: 50052 }
accounts: { port: 50051 }
metrics: { port: 9464 }

providers:
  # Keycloak keeps the subscribers, their passwords and their roles (docs/keycloak.md). Its client `sofakey` needs a
  # redirect URI for each brand: https://tv.example.com/login/main/callback and https://tv.sol.example/login/main/callback
  - id: main
    name: Example TV account
    issuer: https://id.example.com/realms/tv
    client_id: sofakey
    client_secret: ${MAIN_SECRET}
    account_prefix: "" # an account's id is the person's id at Keycloak
    flags_claim: realm_access.roles # so the roles subscriber, plan-4 and plan-6 decide the plan
    app_tokens: # the phone app approves a TV with the token that it already has
      require: { azp: phone, typ: Bearer }
    password_grant: true # a Roku's password is checked at Keycloak
    follow: # a disabling, a new password or new roles there reach the TVs (docs/following.md)
      api: keycloak
      url: https://keycloak.internal/realms/tv

  # The call centre's own realm. Its redirect URI is https://support.example.com/login/staff/callback
  - id: staff
    name: your work account
    issuer: https://id.example.com/realms/staff
    client_id: sofakey-console
    client_secret: ${STAFF_SECRET}
    flags_claim: realm_access.roles
    staff: true # never logs a viewer in

# Boxes that are signed in at Keycloak move in at their next refresh.
old_tokens:
  - clients: [tv, roku]
    until: 2099-12-31
    provider: main
    token_url: https://keycloak.internal/realms/tv/protocol/openid-connect/token

# Access tokens in Keycloak's shape, so that services read them with the code that they have.
tokens:
  typ: JWT
  algorithm: RS256
  audience: account
  claims:
    typ: { value: Bearer }
    azp: client_id
    preferred_username: preferred_username
    realm_access.roles: flags

# Plans (docs/brands.md). The cap counts the boxes of both brands.
device:
  max_per_account: 2
  max_by_flag: { plan-4: 4, plan-6: 6 }

pages:
  logins: [main] # viewers log in on Keycloak's page
  brand:
    name: Example TV
    color: "#0b6e4f"
    links: { plans: "https://example.com/plans", help: "https://example.com/help" }

brands:
  - id: sol
    url: https://tv.sol.example
    name: Sol
    color: "#ffd400"
    language: es # unless the browser asks for another that the pages have
    links: { plans: "https://sol.example/plans", help: "https://sol.example/help" }

clients:
  # Boxes that cannot be updated. They keep the ids that they have at Keycloak.
  - client_id: tv
    name: Example TV
    grants: [device_code, refresh_token]
    require_flags: [subscriber]
  - client_id: roku
    name: Example TV for Roku
    box: true
    grants: [password, refresh_token]
    logins: [main]
    require_flags: [subscriber]

  # The second brand's new app. A refresh token that is copied off the TV is useless (docs/box-keys.md).
  - client_id: sol-tv
    name: Sol for TV
    brand: sol
    grants: [device_code, refresh_token]
    require_flags: [subscriber]
    dpop: required

  # The operator's own box signs in by its key, once billing has linked it. A code brings it back after a sign-out.
  - client_id: operator-box
    name: Example TV box
    grants: [box_key, device_code, refresh_token]
    require_flags: [subscriber]
    dpop: optional

  - client_id: billing
    secret: ${BILLING_SECRET}
    permissions: [link_boxes]
  - client_id: crm # finds subscribers and signs their devices out (docs/support.md)
    secret: ${CRM_SECRET}
    permissions: [manage_users]

# The call centre's pages (docs/support.md). Keep this port off the internet.
console:
  host: 0.0.0.0
  port: 8081
  url: https://support.example.com
  logins: [staff]
  read_flags: [support]
  manage_flags: [support-lead]
  time_zone: Europe/Helsinki

# The CRM hears of each new box and each sign-out (docs/webhooks.md).
webhooks:
  - id: crm
    url: https://crm.example.com/hooks/tv
    secret: ${WEBHOOK_SECRET} # echo "whsec_$(openssl rand -base64 32)"
