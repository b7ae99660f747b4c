"""How much the model matters: its fit to the quotes, and each trade's spread over the models."""
