"""Pricing methods: mathematics only, with no files and no cluster."""

from pricers.contracts.scenario import Scenario
from pricers.method import Method
from pricers.pricing import price, price_many
from pricers.result import Greek, Greeks, Result

__all__ = ["Greek", "Greeks", "Method", "Result", "Scenario", "price", "price_many"]
