"""Conflicts on taxiways, predicted from the cleared routes, and the ways to resolve them."""
