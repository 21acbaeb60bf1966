"""The gateway: reads committed data only, serves metrics and queries, and sends to MQTT."""
