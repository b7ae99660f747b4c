"""Functions on Gauss-Legendre panels, and their convolution with a Gaussian."""
