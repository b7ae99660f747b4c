"""What a run comes to: its errors by method, its verdict, and how it differs from another."""
