FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY proto proto
COPY src src
RUN node scripts/build.js && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-slim
# The version is that in package.json, which test/cluster/versions.test.js checks.
LABEL org.opencontainers.image.title="sofakey" \
      org.opencontainers.image.version="0.2.0" \
      org.opencontainers.image.licenses="MIT"
ENV NODE_ENV=production SOFAKEY_CONFIG=/etc/sofakey/sofakey.yaml
# Node 24 would let its young generation take about 90 MB more under load. A process cannot set this for itself.
ENV NODE_OPTIONS=--max-semi-space-size=16
WORKDIR /app
COPY package.json LICENSE ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY config config
COPY proto proto
COPY web web
# For an embedded store: sqlite:/var/lib/sofakey/sofakey.db
RUN install -d -o node -g node /var/lib/sofakey && ln -s /app/dist/cli/main.js /usr/local/bin/sofakey
# The user "node", by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080 50052
ENTRYPOINT ["sofakey"]
CMD ["serve"]
