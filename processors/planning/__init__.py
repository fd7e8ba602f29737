"""Flight plans and clearances, routing, resolution and guidance."""
