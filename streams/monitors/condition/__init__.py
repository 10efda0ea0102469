"""The `condition` monitor: kernel change points on daily residuals of temperatures and pressures."""
