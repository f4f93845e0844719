"""The meshed body: its regions, its walls, and the places of sensors and probes. Internal."""
