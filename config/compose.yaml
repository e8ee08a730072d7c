# The settings that compose.yaml mounts. Before real use, put a TLS proxy in front; see example.yaml.
issuer: http://127.0.0.1:8080
secret: ${SOFAKEY_SECRET}
store: { url: "mongodb://mongodb:27017/sofakey" }
http: { host: 0.0.0.0 }
clients:
  - client_id: xyz123
    name: Living room box
    grants: [device_code, refresh_token]
