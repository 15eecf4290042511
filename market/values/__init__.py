"""What the world, estimators and policies hand to one another."""
