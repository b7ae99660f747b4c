"""A run as its desk sees it: trades and money, and what changed from night to night."""
