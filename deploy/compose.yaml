# A trial stack on one machine, with a simulated feed. See docs/deployment.md.
#   export TAZMIN_HTTP_TOKEN=$(openssl rand -hex 16) GRAFANA_PASSWORD=$(openssl rand -hex 8)
#   docker compose -f deploy/compose.yaml up --build
# With the exchanges' feeds in place of the simulated one:
#   docker compose -f deploy/compose.yaml up --build feed-tse feed-ime standby grafana
name: tazmin

x-tazmin: &tazmin
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]  # where the console builds a spreadsheet
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS: "1000"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  tazmin: &daemon
    <<: *tazmin
    restart: unless-stopped
    stop_grace_period: 45s # handing over may take 20
    environment:
      TAZMIN_KAFKA: kafka:19092
      TAZMIN_MQTT: mosquitto:1883
      TAZMIN_HTTP_TOKEN: ${TAZMIN_HTTP_TOKEN:?set it to a secret of your own}
    ports: ["127.0.0.1:9464:9464"]
    depends_on:
      kafka: {condition: service_healthy}
      mosquitto: {condition: service_started}

  # It shares the ledgers, and takes the rest over when `tazmin` stops.
  standby:
    <<: *daemon
    ports: ["127.0.0.1:9474:9464"]

  # The demo's simulated day, once. At 20 times real speed it takes about 25 minutes.
  feed:
    <<: *tazmin
    entrypoint: [sh, -c]
    command: ['tazmin demo --events - --speed "$$FEED_SPEED" | tazmin publish -']
    init: true
    environment:
      TAZMIN_KAFKA: kafka:19092
      FEED_SPEED: ${FEED_SPEED:-20}
    healthcheck: {disable: true}
    depends_on:
      tazmin: {condition: service_healthy}

  feed-tse: &live-feed
    <<: *tazmin
    profiles: [live]
    command: [feed, tse]
    restart: unless-stopped
    environment:
      TAZMIN_KAFKA: kafka:19092
      TAZMIN_FEED_HTTP: 0.0.0.0:9464
      HTTPS_PROXY: ${HTTPS_PROXY:-}
    networks: {default: {aliases: [live-feeds]}} # by which Prometheus finds them
    depends_on:
      tazmin: {condition: service_healthy}

  feed-ime:
    <<: *live-feed
    command: [feed, ime]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command: [--config.file=/etc/tazmin/prometheus.yaml, --storage.tsdb.path=/prometheus]
    secrets: [http_token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/tazmin:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password of your own}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/risk.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]

secrets:
  http_token:
    environment: TAZMIN_HTTP_TOKEN

volumes:
  kafka:
  mosquitto:
  prometheus:
  grafana:
