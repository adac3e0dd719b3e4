"""Beyond the paper: Kalman gains, responses to innovations, neighbourhoods, and refinement."""
