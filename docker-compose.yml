# Myelin with Temporal on PostgreSQL, and Redis. See docs/production.md.
#   echo "MYELIN_API_TOKEN=$(openssl rand -hex 32)" >> .env
#   docker compose up --build --detach --scale worker=3

x-probe: &probe
  interval: 5s
  timeout: 5s
  retries: 12
  start_period: 60s

x-temporal-job: &temporal-job
  image: temporalio/admin-tools:1.31.0
  restart: on-failure:5
  volumes:
    - ./docker:/setup:ro

x-myelin: &myelin
  build: .
  restart: unless-stopped
  # Reaps what the agent's shell leaves behind.
  init: true
  # Longer than a worker takes to hand back its tasks and flush its traces.
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - store:/data/store
    - chat:/data/chat
  depends_on:
    temporal-namespace: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-myelin-environment: &myelin-environment
  TEMPORAL_ADDRESS: temporal:7233
  TEMPORAL_NAMESPACE: default
  REDIS_URL: redis://redis:6379
  MYELIN_DATA_DIR: /data/store
  PROJECT_ROOT: /data/chat/project
  WORKSPACE_DIR: /data/chat/workspace
  MYELIN_LOG_FORMAT: json
  # The rest are optional, and count as unset when empty. The service loads the same module, so it gets them too.
  MYELIN_ENCRYPTION_KEY: ${MYELIN_ENCRYPTION_KEY:-}
  MYELIN_LOG_LEVEL: ${MYELIN_LOG_LEVEL:-}
  MYELIN_LANGUAGE: ${MYELIN_LANGUAGE:-}
  MODEL_TYPE: ${MODEL_TYPE:-}
  OPENAI_API_KEY: ${OPENAI_API_KEY:-}
  OPENAI_MODEL: ${OPENAI_MODEL:-}
  OPENAI_BASE_URL: ${OPENAI_BASE_URL:-}
  OPENAI_BY_AZURE: ${OPENAI_BY_AZURE:-}
  OPENAI_API_VERSION: ${OPENAI_API_VERSION:-}
  OPENAI_EMBEDDING_MODEL: ${OPENAI_EMBEDDING_MODEL:-}
  ANTHROPIC_API_KEY: ${ANTHROPIC_API_KEY:-}
  ANTHROPIC_MODEL: ${ANTHROPIC_MODEL:-}
  ANTHROPIC_BASE_URL: ${ANTHROPIC_BASE_URL:-}
  ARK_API_KEY: ${ARK_API_KEY:-}
  ARK_MODEL: ${ARK_MODEL:-}
  ARK_BASE_URL: ${ARK_BASE_URL:-}
  OLLAMA_API_KEY: ${OLLAMA_API_KEY:-}
  OLLAMA_MODEL: ${OLLAMA_MODEL:-}
  OLLAMA_BASE_URL: ${OLLAMA_BASE_URL:-}
  COZELOOP_API_TOKEN: ${COZELOOP_API_TOKEN:-}
  COZELOOP_WORKSPACE_ID: ${COZELOOP_WORKSPACE_ID:-}
  COZELOOP_API_BASE_URL: ${COZELOOP_API_BASE_URL:-}
  OTEL_SERVICE_NAME: ${OTEL_SERVICE_NAME:-}
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}
  OTEL_EXPORTER_OTLP_HEADERS: ${OTEL_EXPORTER_OTLP_HEADERS:-}

services:
  service:
    <<: *myelin
    command: [myelin, serve, examples/index.ts, --no-worker]
    environment:
      <<: *myelin-environment
      HOST: 0.0.0.0
      PORT: "8080"
      MYELIN_API_TOKEN: ${MYELIN_API_TOKEN:?set it to a long random text, in .env or the shell}
      MYELIN_ALLOWED_HOSTS: ${MYELIN_ALLOWED_HOSTS:-}
      MYELIN_UI_URL: http://localhost:8233
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *probe
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  # It publishes no port, so that it scales. It is not given the service's token.
  worker:
    <<: *myelin
    command: [myelin, worker, examples/index.ts, --chat]
    environment:
      <<: *myelin-environment
      MYELIN_METRICS_ADDRESS: 0.0.0.0:9464
    healthcheck:
      <<: *probe
      test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/metrics').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  # It carries tokens on their way to followers, and nothing that has to outlast it.
  redis:
    image: redis:7.4.2-alpine
    restart: unless-stopped
    user: redis
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
    healthcheck:
      <<: *probe
      test: [CMD, redis-cli, ping]

  postgres:
    image: postgres:16.13-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: &database-password ${POSTGRES_PASSWORD:-temporal}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *probe
      # Over TCP, because on its first start the image runs a temporary server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, temporal]

  temporal-schema:
    <<: *temporal-job
    entrypoint: [sh, /setup/schema.sh]
    environment:
      SQL_PASSWORD: *database-password
    depends_on:
      postgres: { condition: service_healthy }

  temporal:
    image: temporalio/server:1.31.0
    restart: unless-stopped
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: *database-password
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /setup/dynamic-config.yaml
    volumes:
      - ./docker:/setup:ro
    ports: ["127.0.0.1:7233:7233"]
    depends_on:
      temporal-schema: { condition: service_completed_successfully }
    healthcheck:
      <<: *probe
      test: [CMD, nc, -z, 127.0.0.1, "7233"]

  temporal-namespace:
    <<: *temporal-job
    entrypoint: [sh, /setup/namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_NAMESPACE: default
      # Ten years. Temporal deletes a run, and with it a session's past, this long after it has closed.
      RETENTION: 87600h
    depends_on:
      temporal: { condition: service_healthy }

  temporal-ui:
    image: temporalio/ui:2.49.1
    restart: unless-stopped
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    ports: ["127.0.0.1:8233:8080"]
    depends_on:
      temporal: { condition: service_healthy }
    healthcheck:
      <<: *probe
      test: [CMD, nc, -z, 127.0.0.1, "8080"]

volumes:
  postgres:
  store:
  chat:
