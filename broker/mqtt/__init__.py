"""MQTT: the client, the topics, and the brokers that zetanet starts or configures."""
