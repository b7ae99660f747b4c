"""Prefect: the flow, its server, its artifacts and its schedules."""
