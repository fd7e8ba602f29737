"""Clearances: who holds which, which conflict (CATC), and who does not conform (CMAC)."""
