# docker compose up --scale worker=4
# Set REPSC_API_KEYS to require keys, and REPSC_PORT to publish the API on another port of this machine.

x-repsc: &repsc
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.4-alpine
    # An accepted job is on disk before it is acknowledged, and is never evicted.
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction, --save, ""]
    restart: unless-stopped
    volumes: ["redis-data:/data"]
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 2s
      timeout: 3s
      start_period: 5m

  api:
    <<: *repsc
    # Open to this project's network, but published on loopback alone.
    command: [api, --host, 0.0.0.0, --allow-open-access]
    environment:
      REPSC_REDIS_URL: redis://redis:6379/0
      REPSC_ALLOWED_HOSTS: api
      REPSC_API_KEYS: ${REPSC_API_KEYS:-}
    ports: ["127.0.0.1:${REPSC_PORT:-8000}:8000"]
    healthcheck:
      test: [CMD, repsc, health, api]
      interval: 10s
      timeout: 10s
      start_period: 2m

  worker:
    <<: *repsc
    command: [worker]
    environment:
      REPSC_REDIS_URL: redis://redis:6379/0
    healthcheck:
      test: [CMD, repsc, health, worker]
      interval: 10s
      timeout: 10s
      start_period: 5m

volumes:
  redis-data:
