"""What is not control: errors, progress, records and safe writes."""
