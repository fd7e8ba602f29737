"""Flight plans, and their correlation with tracks."""
