# Passwords and the token go in the Secret `tazmin`, under their TAZMIN_* names.
apiVersion: v1
kind: ConfigMap
metadata:
  name: tazmin
  labels: {app.kubernetes.io/name: tazmin}
data:
  TAZMIN_KAFKA: kafka:9092
  TAZMIN_HTTP: 0.0.0.0:9464
  TAZMIN_FEED_HTTP: 0.0.0.0:9464
  # TAZMIN_MQTT: mosquitto:1883
  # HTTPS_PROXY: http://proxy:3128 # for the feeds
