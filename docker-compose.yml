# The demo airport on one machine: docs/how-to/deploy.md. It has no TLS and no passwords but the console's.
name: airside

x-airside: &airside
  image: airside:0.1.0
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  volumes: [cache:/var/cache/airside]
  environment: &environment
    AIRSIDE_KAFKA: kafka:19092
    AIRSIDE_REDIS: redis://redis:6379
    AIRSIDE_JSON_LOGS: "1"
  depends_on:
    topics: {condition: service_completed_successfully}

x-worker: &worker
  <<: *airside
  stop_grace_period: 30s
  environment:
    <<: *environment
    AIRSIDE_HTTP: 0.0.0.0:9464
    AIRSIDE_SESSION_TIMEOUT: "1"
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:9464/readyz')"]
    interval: 10s
    start_period: 5m

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: [kafka:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS: "1000"
      KAFKA_TRANSACTION_ABORT_TIMED_OUT_TRANSACTION_CLEANUP_INTERVAL_MS: "500"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      start_period: 1m

  redis:
    image: valkey/valkey:9
    restart: unless-stopped
    command: [valkey-server, --appendonly, "yes", --save, ""]
    ports: ["127.0.0.1:6379:6379"]
    volumes: [redis:/data]

  topics:
    <<: *airside
    build: {context: ., dockerfile: infra/Dockerfile}
    pull_policy: build
    restart: on-failure
    command: [topics, create]
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_started}

  associate:
    <<: *worker
    command: [worker, associate, --site, /etc/airside/site.toml]
  fuse:
    <<: *worker
    command: [worker, fuse, --site, /etc/airside/site.toml]
  guard:
    <<: *worker
    command: [worker, guard, --site, /etc/airside/site.toml]
  clear:
    <<: *worker
    command: [worker, clear, --site, /etc/airside/site.toml]
  guide:
    <<: *worker
    command: [worker, guide, --site, /etc/airside/site.toml]

  navigate:
    <<: *worker
    command: [worker, navigate, --site, /etc/airside/site.toml]
  land:
    <<: *worker
    command: [worker, land, --site, /etc/airside/site.toml]

  archive:
    <<: *airside
    command: [archive, --follow, --out, /var/lib/airside/archive]
    volumes: [cache:/var/cache/airside, archive:/var/lib/airside]

  console:
    <<: *airside
    command: [console, --site, /etc/airside/site.toml, --host, 0.0.0.0, --port, "8080"]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      <<: *environment
      AIRSIDE_CONSOLE_TOKEN: ${AIRSIDE_CONSOLE_TOKEN:?set it to a secret of 16 characters or more}

  feed:
    <<: *airside
    command: [simulate, --site, /etc/airside/site.toml, --live, --kafka, "kafka:19092"]

volumes:
  kafka:
  redis:
  cache:
  archive:
