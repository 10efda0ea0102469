"""Names the faulty sensor of a doubly fed generator."""
