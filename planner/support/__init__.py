"""What is not planning: errors, progress, arrays, descent, records and safe writes."""
