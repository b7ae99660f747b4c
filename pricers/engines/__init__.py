"""Methods that roll any schedule back from its expiry. Each applies the events itself."""
