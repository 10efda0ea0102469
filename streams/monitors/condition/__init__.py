"""The `condition` monitor: detects steps and drifts in component temperatures and pressures.

A normal behaviour model regresses each signal's daily mean on power, speed and ambient temperature. Similar sensors
serve as references to remove common-mode variation from the residuals. Each day, kernel change-point detection
(`detectors.kernel`) proposes steps, and one that is large and lasting enough becomes a finding. See
docs/condition.md.
"""
