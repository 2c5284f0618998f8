"""What plugins implement and are given: processes, boundaries, strategies, laws and problems."""
