"""Monte Carlo over threads, processes or a cluster, and the folder that its results go to."""
