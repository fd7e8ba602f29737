"""Flight plans as tables, ICAO messages, ADEXP and I062/390."""
