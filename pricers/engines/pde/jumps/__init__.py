"""The pricing equation under jumps, from the Lévy density and never the characteristic function."""
