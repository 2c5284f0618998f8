"""From a march to values with errors: its tail, moments and survivors, at rising effort."""
