"""The live page and the reports: one model of a fleet, and one renderer."""
