"""What the commands of `flows.cli` do and print."""
