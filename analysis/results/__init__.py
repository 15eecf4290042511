"""The answers, as data and as JSON. A released key never goes away."""
