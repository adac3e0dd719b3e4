"""One self-contained page, figures and CSV files for a run, a sweep or a plan."""
