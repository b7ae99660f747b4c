"""Barriers and lookbacks on a few dates, as multivariate normal integrals."""
