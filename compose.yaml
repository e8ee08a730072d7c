# sofakey with MongoDB on one machine. The image is tested, but Compose itself has never run this file.
#   echo "SOFAKEY_SECRET=$(openssl rand -base64 32)" > .env
#   docker compose up --detach
#   docker compose exec sofakey sofakey accounts add ana@example.com
services:
  sofakey:
    build: .
    environment:
      SOFAKEY_SECRET: ${SOFAKEY_SECRET:?set it to 32 or more random characters}
    volumes:
      - ./config/compose.yaml:/etc/sofakey/sofakey.yaml:ro
    ports:
      - 127.0.0.1:8080:8080
    depends_on:
      mongodb:
        condition: service_healthy
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 10s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    # Add http.drain to this, if you set it.
    stop_grace_period: 30s
    restart: unless-stopped

  # It has no password, so it publishes no port.
  mongodb:
    image: mongo:7
    volumes:
      - mongodb:/data/db
    healthcheck:
      test: [CMD, mongosh, --quiet, --eval, "db.runCommand({ ping: 1 })"]
      interval: 5s
    restart: unless-stopped

volumes:
  mongodb:
