"""What runs on a worker. Nothing here imports Prefect."""
