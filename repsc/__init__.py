"""Representation-aware graph clustering: keep similar nodes together and spread rivals apart."""
