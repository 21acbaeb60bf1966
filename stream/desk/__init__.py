"""`tazmin desk`: the console over a book in memory, with no Kafka."""
