FROM node:22-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN node scripts/build.js && npm prune --omit=dev --ignore-scripts

FROM node:22-slim
ENV NODE_ENV=production SOFAKEY_CONFIG=/etc/sofakey/sofakey.yaml
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY config config
COPY proto proto
COPY web web
# For an embedded store: sqlite:/var/lib/sofakey/sofakey.db
RUN install -d -o node -g node /var/lib/sofakey && ln -s /app/dist/cli/main.js /usr/local/bin/sofakey
USER node
EXPOSE 8080 50052
ENTRYPOINT ["sofakey"]
CMD ["serve"]
