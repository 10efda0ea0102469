"""One monitor for each method: buffers, schedule and findings, as a function of the data alone."""
