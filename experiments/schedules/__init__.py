"""Generated plants, and references for `chped schedule` that share no code with it."""
