# A whole set-up on one machine. docs/deployment.md has the steps. Ports are published on loopback alone.
name: inforce

x-store: &store
  AWS_ENDPOINT_URL: http://s3:7070
  AWS_DEFAULT_REGION: us-east-1
  AWS_ACCESS_KEY_ID: office-store-key  # It is masked in messages, so it is no word that they use.
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?Set it in .env}
  AWS_EC2_METADATA_DISABLED: "true"

x-tls: &tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /tls/ca.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /tls/tls.key

x-inforce: &inforce
  image: inforce
  pull_policy: never
  init: true
  restart: unless-stopped

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
      PREFECT_DATABASE_PASSWORD: ${PREFECT_DATABASE_PASSWORD:?Set it in .env}
      INFORCE_DATABASE_PASSWORD: ${INFORCE_DATABASE_PASSWORD:?Set it in .env}
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./initial-databases.sql:/docker-entrypoint-initdb.d/initial-databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 5s
      retries: 30

  s3:
    image: versity/versitygw:v1.9.0
    restart: unless-stopped
    command: [--port, ":7070", posix, /data]
    environment:
      ROOT_ACCESS_KEY_ID: office-store-key
      ROOT_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?Set it in .env}
    ports: ["127.0.0.1:7070:7070"]
    volumes: ["s3:/data"]

  bucket:
    <<: *inforce
    restart: on-failure
    command: [python, -c, "import s3fs; s3fs.S3FileSystem().makedirs('inforce', exist_ok=True)"]
    environment: *store
    depends_on: [s3]

  prefect:
    <<: *inforce
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?Set it in .env}
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${PREFECT_DATABASE_PASSWORD:?Set it in .env}
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  scheduler:
    <<: *inforce
    # The dashboard has no password, so it is kept inside the container.
    command: [dask, scheduler, --host, "tls://0.0.0.0:8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment: *tls
    volumes: ["./tls:/tls:ro"]

  worker:
    <<: *inforce
    command: [dask, worker, "tls://scheduler:8786", --nthreads, "1", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment:
      <<: [*store, *tls]
    volumes: ["./tls:/tls:ro"]
    deploy: {replicas: 2}
    depends_on: [scheduler]

  serve:
    <<: *inforce
    command:
      - inforce
      - serve
      - s3://inforce/office/valuation.toml
      - --out=s3://inforce/results
      - --scheduler=tls://scheduler:8786
      - --every=quarter
      - --timezone=Europe/London
    environment:
      <<: [*store, *tls]
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?Set it in .env}
      INFORCE_DATABASE_URL: postgresql://inforce@postgres/inforce
      INFORCE_DATABASE_PASSWORD: ${INFORCE_DATABASE_PASSWORD:?Set it in .env}
    volumes: ["./tls:/tls:ro"]
    stop_grace_period: 1m
    depends_on:
      prefect: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}
      worker: {condition: service_started}

volumes:
  postgres:
  s3:
