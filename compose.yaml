# docker compose up --scale dielastic=3
services:
  dielastic:
    build: .
    environment:
      DIELASTIC_MODELS: /models
      # An empty one keeps its default. The host and the port stay as the proxy expects them.
      DIELASTIC_WORKERS: ${DIELASTIC_WORKERS:-}
      DIELASTIC_MAX_POINTS: ${DIELASTIC_MAX_POINTS:-}
      DIELASTIC_MAX_QUEUE: ${DIELASTIC_MAX_QUEUE:-}
      DIELASTIC_CLIENT_TIMEOUT: ${DIELASTIC_CLIENT_TIMEOUT:-}
      DIELASTIC_ENGINE: ${DIELASTIC_ENGINE:-}
      DIELASTIC_ROOT_PATH: ${DIELASTIC_ROOT_PATH:-}
      DIELASTIC_ALLOW_ORIGIN: ${DIELASTIC_ALLOW_ORIGIN:-}
      DIELASTIC_API_KEY: ${DIELASTIC_API_KEY:-}
    volumes:
      - type: bind
        source: ${MODELS_FOLDER:-./models}
        target: /models
        read_only: true
    deploy:
      replicas: 2
    mem_limit: 2g
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    restart: unless-stopped

  proxy:
    image: nginxinc/nginx-unprivileged:1.28-alpine
    ports:
      - "${BIND_ADDRESS:-127.0.0.1}:${BIND_PORT:-8000}:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      dielastic:
        condition: service_healthy
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    restart: unless-stopped
