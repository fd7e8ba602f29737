"""Taxi planning: the Manchester ground movement benchmark, and advice followed in a closed loop."""
