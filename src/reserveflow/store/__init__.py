"""Runs, their publication and their lineage."""
