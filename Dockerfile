# One image for the service and the workers. Debian, because Temporal's native module needs glibc.
FROM node:22.22.0-bookworm-slim AS base
WORKDIR /app

FROM base AS build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN node scripts/build.js
RUN node docker/keep-peers.js && npm prune --ignore-scripts --no-audit --no-fund

FROM base
# Node brings its own root certificates, but the worker's connection to a Temporal server with TLS uses the system's.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
# The examples find "myelin" through this package.json. All of it belongs to root, so the agent's shell cannot change it.
COPY --from=build /app /app
RUN ln -s /app/bin/myelin.js /usr/local/bin/myelin
# A new volume takes its owner and its folders from the image.
RUN mkdir -p /data/store /data/chat/project /data/chat/workspace && chown -R node:node /data
ENV NODE_ENV=production
USER node
CMD ["myelin", "--help"]
