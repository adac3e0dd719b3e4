"""Large plants with a radius: time and memory that grow as the number of nodes."""
