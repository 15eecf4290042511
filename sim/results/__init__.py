"""A finished rollout, scored against the truth, as tables and warnings."""
