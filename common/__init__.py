"""What every part uses, and is not economics: errors, progress, text, arrays and seeds."""
