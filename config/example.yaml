# A starting point for production. docs/configuration.md lists every key; durations are seconds.
# Check yours with: sofakey config check --config FILE

issuer: https://login.example.com # what boxes and viewers see; a proxy ends TLS
secret: ${SOFAKEY_SECRET} # openssl rand -base64 32; the store is useless without it

store:
  url: ${SOFAKEY_STORE_URL} # mongodb://.../sofakey, or sqlite:./data/sofakey.db for one machine

http:
  host: 0.0.0.0
  trusted_proxies: [10.0.0.0/8] # whose X-Forwarded-For to believe

metrics: { port: 9464 }

device:
  code_lifetime: 600 # a shorter life leaves a phished code less time
  max_per_account: 5

pages:
  brand: { name: Example TV, color: "#0b6e4f" }

clients:
  - client_id: living-room
    name: Example TV box
    grants: [device_code, refresh_token]
    scopes: [openid, profile, stream]
    device: { redeem_retry_window: 60 } # survives a lost reply; see docs/box.md

  - client_id: companion
    name: Example TV app
    grants: [authorization_code, refresh_token]
    redirect_uris: ["com.example.tv:/callback"]
    permissions: [manage_devices]

  - client_id: backend
    secret: ${BACKEND_SECRET}
    permissions: [introspect, act_for_users]
