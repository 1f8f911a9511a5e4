"""Curve files in and out."""
