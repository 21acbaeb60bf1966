"""The bridge from the output topics to an MQTT broker."""
