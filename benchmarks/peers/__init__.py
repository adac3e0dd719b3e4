"""The benchmarks' workloads on other libraries. Each module states its setting in `SETTING`."""
