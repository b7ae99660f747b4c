"""Bermudans."""
