# Needs SPAREPLAN_TOKEN and POSTGRES_PASSWORD in the environment or in .env: see docs/how-to/operations.md.
name: spareplan

x-settings: &settings
  SPAREPLAN_DATABASE_URL: postgresql://spareplan@database/spareplan
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random secret}
  SPAREPLAN_BROKER_URL: redis://broker:6379/0
  SPAREPLAN_PROMETHEUS_URL: ${SPAREPLAN_PROMETHEUS_URL:-}
  SPAREPLAN_PROMETHEUS_TOKEN: ${SPAREPLAN_PROMETHEUS_TOKEN:-}
  SPAREPLAN_PROMETHEUS_HEADERS: ${SPAREPLAN_PROMETHEUS_HEADERS:-}

x-spareplan: &spareplan
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    database: {condition: service_healthy}
    broker: {condition: service_healthy}

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: spareplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random secret}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, spareplan]
      interval: 5s
      retries: 12

  broker:
    image: redis:7
    restart: unless-stopped
    # It only wakes workers, so it keeps nothing.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  api:
    <<: *spareplan
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      SPAREPLAN_TOKEN: ${SPAREPLAN_TOKEN:?set SPAREPLAN_TOKEN to a long random secret}
      SPAREPLAN_READ_TOKEN: ${SPAREPLAN_READ_TOKEN:-}
    ports:
      - "8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=8)"]
      interval: 15s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *spareplan
    command: [worker, --workers, "2"]
    environment: *settings
    healthcheck:
      test: [CMD, spareplan, jobs, --limit, "1"]
      interval: 60s
      timeout: 20s
      start_period: 30s

volumes:
  database:
