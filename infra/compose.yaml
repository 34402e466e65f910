# Needs POSTGRES_PASSWORD, PREFECT_AUTH (user:password), S3_ACCESS_KEY and S3_SECRET_KEY in the
# environment. There are no defaults. See docs/operations.md.

x-arrhy: &arrhy
  image: arrhy:cpu
  pull_policy: never
  init: true
  restart: unless-stopped

x-store-keys: &store-keys
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY}

x-client: &client
  <<: *store-keys
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?set PREFECT_AUTH to user:password}
  PREFECT_CLIENT_MAX_RETRIES: "7"  # about four minutes, for a restart of the server
  ARRHY_STORE: s3://arrhy
  ARRHY_STORE_ENDPOINT: http://s3:8333
  ARRHY_CLUSTER: tcp://dask-scheduler:8786
  DATABASE: ${DATABASE:-}  # one or several; by default, those that suit the method
  ARRHY_SOURCE: ${ARRHY_SOURCE:-}
  ARRHY_METHOD: ${ARRHY_METHOD:-}
  ARRHY_WEBHOOK_URL: ${ARRHY_WEBHOOK_URL:-}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, prefect]
      interval: 5s
      retries: 20

  s3:
    # Before 4.18, its conditional writes are not atomic, and a registry event could be lost.
    image: chrislusf/seaweedfs:4.18
    restart: unless-stopped
    command: [server, -dir=/data, -s3, -master.volumeSizeLimitMB=1024, -volume.max=0, -master.telemetry=false, -s3.port.iceberg=0]
    environment: *store-keys
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]

  prefect:
    <<: *arrhy
    # Only here: Compose builds services side by side, and fails when several build one tag.
    build: {context: .., dockerfile: infra/Dockerfile, target: cpu}
    pull_policy: build
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect@postgres:5432/prefect
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?set PREFECT_AUTH to user:password}
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      # Leases kept in memory are lost in a restart, and the flows that hold them crash.
      PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect.server.concurrency.lease_storage.filesystem
    volumes: ["prefect:/home/arrhy/.prefect"]
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 10s
      retries: 30

  bucket:
    <<: *arrhy
    restart: on-failure
    command: [python, -c, "import os, s3fs; fs = s3fs.S3FileSystem(endpoint_url=os.environ['ARRHY_STORE_ENDPOINT']); fs.exists('arrhy') or fs.mkdir('arrhy')"]
    environment: *client
    depends_on: [s3]

  deploy:
    <<: *arrhy
    restart: on-failure
    command: [sh, -c, "exec arrhy deploy $$DATABASE"]
    environment: *client
    depends_on:
      prefect: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}

  # Keeps `champions` true between runs, and raises the alert for a run that was lost.
  watch:
    <<: *arrhy
    command: [sh, -c, "exec arrhy deploy $$DATABASE --watch"]
    environment: *client
    depends_on:
      deploy: {condition: service_completed_successfully}

  # Takes both queues. With a GPU machine, add `--work-queue cpu` here and run the gpu queue there.
  worker:
    <<: *arrhy
    command: [prefect, worker, start, --pool, arrhy]
    environment: *client
    depends_on:
      deploy: {condition: service_completed_successfully}

  # Dask has no authentication, so its scheduler's port is never published.
  dask-scheduler:
    <<: *arrhy
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard]

  dask-worker:
    <<: *arrhy
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --memory-limit, 4GB, --no-dashboard]
    environment: *client
    deploy: {replicas: 2}
    depends_on: [dask-scheduler]

volumes:
  postgres:
  prefect:
  s3:
