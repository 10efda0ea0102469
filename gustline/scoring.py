"""Precision, recall and delay of detected changes against labelled ones.

These are the names of `detectors.scoring`, whose docstring explains the method.
"""

from detectors.scoring import Score, match, score_changes, score_signals

__all__ = ["Score", "match", "score_changes", "score_signals"]
