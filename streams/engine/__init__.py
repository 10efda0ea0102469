"""The Faust worker, its checkpoints and metrics, and the local broker."""
