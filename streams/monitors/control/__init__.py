"""The `control` monitor: which mode the torque controller is in, and when its settings change."""
