"""Asians under any Lévy model, by convolutions in Fourier space."""
