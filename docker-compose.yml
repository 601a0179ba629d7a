# echo "SUNDER_API_KEYS=studio:$(openssl rand -hex 24)" > .env
# docker compose up --build --scale worker=4
#
# Any other setting of docs/operations.md goes into .env too.
name: sunder

x-sunder: &sunder
  build:
    context: .
    dockerfile: docker/Dockerfile
  env_file:
    - path: .env
      required: false
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  api:
    <<: *sunder
    command: [serve, --workers, "0"]
    environment:
      REDIS_URL: redis://redis:6379
      SUNDER_API_KEYS: ${SUNDER_API_KEYS:?set it in .env, as NAME:SECRET}
    ports:
      # Keys travel in clear, so put a TLS proxy in front before you publish this more widely.
      - ${SUNDER_PUBLISH:-127.0.0.1:8080}:8080

  worker:
    <<: *sunder
    command: [worker]
    environment:
      REDIS_URL: redis://redis:6379
      # Scaled workers share the machine's cores.
      SUNDER_THREADS: ${SUNDER_THREADS:-1}
      # A worker runs ffmpeg on what users send, and needs neither of these.
      SUNDER_API_KEYS: ""
      SUNDER_WEBHOOK_SECRET: ""
    healthcheck:
      test: [CMD, node, bin/sunder.js, worker, --check]
      interval: 60s
      timeout: 20s
      start_period: 30s

  redis:
    image: redis:7-bookworm
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 3s
      retries: 12
    restart: unless-stopped

volumes:
  data:
  redis:
