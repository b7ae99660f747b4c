"""`hilbert`: each step is a product in Fourier space, under any Lévy model."""
