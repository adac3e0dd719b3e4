"""The live page of a run, which a process of its own serves from the run's folder."""
