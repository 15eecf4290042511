"""Which product is on sale when: schedules, holidays, and the types of day in a year."""
