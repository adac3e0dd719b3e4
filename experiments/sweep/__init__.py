"""Many runs, over a grid of networks and a range of seeds."""
