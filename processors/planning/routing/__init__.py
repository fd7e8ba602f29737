"""Routes on the taxiway graph."""
