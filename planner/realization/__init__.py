"""From gains to what each node computes, sends and keeps."""
