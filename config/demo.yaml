# What `sofakey serve` runs with no config. It supplies the two variables itself.
issuer: http://127.0.0.1:${PORT}
secret: ${SOFAKEY_SECRET}
http: { port: "${PORT}" }
grpc: { port: 0 }
accounts: { port: 0 }
console: { port: 0, logins: [password], read_flags: [support], manage_flags: [support-lead] }
clients:
  - client_id: xyz123
    name: Living room box
    grants: [device_code, refresh_token]
    scopes: [openid, profile, email, stream]
  - client_id: companion
    name: Phone app
    grants: [password, authorization_code, refresh_token]
    redirect_uris: ["http://127.0.0.1/callback"]
    permissions: [manage_devices]
    default: true
