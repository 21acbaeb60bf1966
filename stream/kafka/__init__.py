"""The engine on Kafka: transactions, stored state, consumer groups and the two workers."""
