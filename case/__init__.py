"""The one way in: a scenario and the records of its files, prepared as a case."""
