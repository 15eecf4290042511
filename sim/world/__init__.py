"""The hidden world: true demand, weather and noise, and customers who move in waves."""
