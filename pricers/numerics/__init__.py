"""Plain numerics that methods may share. Nothing here knows of a contract."""
