"""Runs: choose a strategy, cut the samples into blocks, and share the blocks among workers."""
