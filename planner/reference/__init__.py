"""What all nodes know in advance: the feedforward, and the inputs that hold a set point."""
