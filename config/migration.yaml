# Takes the place of a Keycloak or Gluu server, for its boxes and services. See docs/migrating.md.
issuer: https://login.example.com/realms/tv # the old one, to the letter; Gluu's has no path
secret: ${SOFAKEY_SECRET}

metrics: { port: 9464 }

http:
  trusted_proxies: [10.0.0.0/8]
  path_aliases:
    # Gluu
    /oxauth/restv1/device_authorization: /oauth/device_authorization
    /oxauth/restv1/token: /oauth/token
    /restv1/device_authorization: /oauth/device_authorization
    /restv1/token: /oauth/token
    /device-code: /device
    # Keycloak, with a realm named tv. Older versions put /auth in front of each path.
    /realms/tv/protocol/openid-connect/auth/device: /oauth/device_authorization
    /realms/tv/protocol/openid-connect/device/auth: /oauth/device_authorization
    /realms/tv/protocol/openid-connect/auth: /oauth/authorize
    /realms/tv/protocol/openid-connect/token: /oauth/token
    /realms/tv/protocol/openid-connect/token/introspect: /oauth/introspect
    /realms/tv/protocol/openid-connect/revoke: /oauth/revoke
    /realms/tv/protocol/openid-connect/logout: /oauth/logout
    /realms/tv/protocol/openid-connect/userinfo: /oauth/userinfo
    /realms/tv/protocol/openid-connect/certs: /oauth/jwks
    /realms/tv/device: /device

# Access tokens in Keycloak's shape, for services that verify today's.
tokens:
  typ: JWT
  algorithm: RS256
  audience: account
  claims:
    typ: { value: Bearer }
    azp: client_id
    preferred_username: username
    email: email
    realm_access.roles: flags

# Boxes that are signed in at the old server stay signed in. It must answer at this URL until they have all moved.
# Keycloak must still go by its old name there: start it with --hostname=https://login.example.com.
old_tokens:
  - clients: [foo]
    until: 2027-06-30
    token_url: https://old-login.example.com/realms/tv/protocol/openid-connect/token

clients:
  - client_id: 123-123-123 # a Gluu box that authenticates with Basic
    secret: ${GLUU_CLIENT_SECRET}
    grants: [device_code, refresh_token]
    scopes: [openid, profile, address, email, phone]

  - client_id: foo # a public Keycloak client, with Keycloak's lifetimes
    grants: [device_code, refresh_token]
    device: { code_lifetime: 600 }
    tokens: { access_lifetime: 300 }
