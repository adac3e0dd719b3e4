"""Beyond the paper: Kalman gains, images, neighbourhoods for a radius, and refinement."""
