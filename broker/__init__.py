"""What carries packets: the wire format, MQTT, brokers and the simulated network."""
