# Passwords and the token go in the Secret `tazmin`, under their TAZMIN_* names.
apiVersion: v1
kind: ConfigMap
metadata:
  name: tazmin
  labels: {app.kubernetes.io/name: tazmin}
data:
  # Name each broker, so that a pod can start while one is down.
  TAZMIN_KAFKA: kafka-1:9092,kafka-2:9092,kafka-3:9092
  TAZMIN_REPLICATION_FACTOR: "3"
  # TAZMIN_SECURITY_PROTOCOL: SASL_SSL
  # TAZMIN_SASL_MECHANISM: SCRAM-SHA-512
  # TAZMIN_SASL_USERNAME: tazmin
  TAZMIN_HTTP: 0.0.0.0:9464
  TAZMIN_FEED_HTTP: 0.0.0.0:9464
  # TAZMIN_MQTT: mosquitto:1883
  # HTTPS_PROXY: http://proxy:3128 # for the feeds
