"""Delta and gamma from a price's derivatives in the log of the spot, which is what formulae give."""

from pricers.result import Greek, Greeks


def spot_greeks(spot: float, first: float, second: float, errors: tuple[float, float] | None) -> Greeks:
    """`errors` are those of the two derivatives, and None for an approximation."""
    delta_error, gamma_error = (errors[0] / spot, sum(errors) / spot**2) if errors else (None, None)
    return Greeks(Greek(first / spot, delta_error), Greek((second - first) / spot**2, gamma_error))
