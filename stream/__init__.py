"""All input and output: Kafka, files, the gateway and the command line."""
