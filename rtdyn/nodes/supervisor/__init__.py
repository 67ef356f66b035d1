"""Running the nodes on one machine: their processes, their restarts and the figures of a run."""
