"""The march through time: its start, its steps and meshes, its breaks, and the record of it."""
