"""More readings than memory holds, understood some meters at a time."""
