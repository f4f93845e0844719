"""The largest inputs that are accepted. Anything beyond is refused before work starts."""

CASE_BYTES = 16 * 2**20
TABLE_BYTES = 2 * 2**30
GEOMETRY_BYTES = 64 * 2**30
CELLS = 500_000_000
SENSORS = 100_000
FRAMES = 1_000_000
READINGS = 200_000_000  # sensors × frames
PROBES = 1_000_000
BASIS_SIZE = 5_000
