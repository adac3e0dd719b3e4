"""What the links do to packets, and which deadlines that makes them miss."""
