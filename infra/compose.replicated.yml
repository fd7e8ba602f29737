# Three brokers, three controllers, and Redis with a replica and three Sentinels, in place of the single servers:
#   docker compose -f docker-compose.yml -f infra/compose.replicated.yml up --build
# Start it on empty volumes. The settings are those of infra/kafka/replicated.properties.

x-replication: &replication
  KAFKA_CONTROLLER_QUORUM_VOTERS: 4@controller-1:9093,5@controller-2:9093,6@controller-3:9093
  KAFKA_DEFAULT_REPLICATION_FACTOR: "3"
  KAFKA_MIN_INSYNC_REPLICAS: "2"
  KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "3"
  KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "3"
  KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "2"
  KAFKA_BROKER_HEARTBEAT_INTERVAL_MS: "250"
  KAFKA_BROKER_SESSION_TIMEOUT_MS: "1500"
  KAFKA_CONTROLLER_QUORUM_FETCH_TIMEOUT_MS: "1000"
  KAFKA_CONTROLLER_QUORUM_ELECTION_TIMEOUT_MS: "500"
  KAFKA_CONTROLLER_QUORUM_ELECTION_BACKOFF_MAX_MS: "250"
  KAFKA_REPLICA_FETCH_BACKOFF_MS: "100"
  KAFKA_OFFSETS_TOPIC_SEGMENT_BYTES: "4194304"
  KAFKA_TRANSACTION_STATE_LOG_SEGMENT_BYTES: "4194304"

x-broker: &broker
  <<: *replication
  KAFKA_PROCESS_ROLES: broker
  KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092

x-controller: &controller
  <<: *replication
  KAFKA_PROCESS_ROLES: controller
  KAFKA_LISTENERS: CONTROLLER://:9093
  KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
  KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
  KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
  KAFKA_LOG_DIRS: /var/lib/kafka/data

x-sentinel: &sentinel
  image: valkey/valkey:9
  restart: unless-stopped
  depends_on: [redis, redis-2]
  entrypoint: [sh, -c]
  command:
    - |
      [ -f /data/sentinel.conf ] || printf 'sentinel %s\n' 'resolve-hostnames yes' 'announce-hostnames yes' \
        'monitor airside redis 6379 2' 'down-after-milliseconds airside 1000' 'failover-timeout airside 5000' \
        > /data/sentinel.conf
      exec valkey-server /data/sentinel.conf --sentinel

x-client: &client
  environment:
    AIRSIDE_KAFKA: kafka:19092,kafka-2:19092,kafka-3:19092
    AIRSIDE_REDIS: redis+sentinel://sentinel-1,sentinel-2,sentinel-3/airside

services:
  kafka:
    environment: *broker
  kafka-2:
    extends: {file: docker-compose.yml, service: kafka}
    ports: !override ["127.0.0.1:9094:9092"]
    volumes: !override [kafka-2:/var/lib/kafka/data]
    environment:
      <<: *broker
      KAFKA_NODE_ID: "2"
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka-2:19092,HOST://127.0.0.1:9094
  kafka-3:
    extends: {file: docker-compose.yml, service: kafka}
    ports: !override ["127.0.0.1:9095:9092"]
    volumes: !override [kafka-3:/var/lib/kafka/data]
    environment:
      <<: *broker
      KAFKA_NODE_ID: "3"
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka-3:19092,HOST://127.0.0.1:9095
  controller-1:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    volumes: [controller-1:/var/lib/kafka/data]
    environment: {<<: *controller, KAFKA_NODE_ID: "4"}
  controller-2:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    volumes: [controller-2:/var/lib/kafka/data]
    environment: {<<: *controller, KAFKA_NODE_ID: "5"}
  controller-3:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    volumes: [controller-3:/var/lib/kafka/data]
    environment: {<<: *controller, KAFKA_NODE_ID: "6"}

  redis-2:
    image: valkey/valkey:9
    restart: unless-stopped
    command: [valkey-server, --appendonly, "yes", --save, "", --replicaof, redis, "6379", --replica-announce-ip, redis-2]
    volumes: [redis-2:/data]
  sentinel-1: *sentinel
  sentinel-2: *sentinel
  sentinel-3: *sentinel

  topics:
    <<: *client
    depends_on:
      kafka-2: {condition: service_healthy}
      kafka-3: {condition: service_healthy}
  associate: *client
  fuse: *client
  guard: *client
  clear: *client
  guide: *client
  navigate: *client
  land: *client
  archive: *client
  console: *client

volumes:
  kafka-2:
  kafka-3:
  controller-1:
  controller-2:
  controller-3:
  redis-2:
