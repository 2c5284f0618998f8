"""The discrete equations: one step of the forward equation, and the integrals of the backward one."""
