"""The engine, and the frames that turn live walkers into rooms."""
