"""Beyond the paper: sensors, shared noise and links slower than the plant, as one mechanism."""
