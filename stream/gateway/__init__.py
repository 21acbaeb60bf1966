"""The gateway: reads committed data only, serves metrics and queries, and feeds MQTT."""
