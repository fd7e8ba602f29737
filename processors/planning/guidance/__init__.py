"""The `guide` stage, and what it shows to aircraft, vehicles and the airfield lighting."""
