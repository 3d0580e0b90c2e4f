"""How far ahead of the device's clock the rig works."""

TICK_US = 5000
"""How long one turn of the driver thread waits for the device."""

AHEAD_US = 250_000
"""Pulses are with the device this long ahead, so that a shorter stall of this computer costs nothing."""

DOWNLOAD_US = 2_000_000
"""A device that takes whole blocks gets trains until its block reaches this far ahead."""

HOLDING_DOWNLOAD_US = 1_000_000
"""A block of holding pulses reaches at most this far ahead, because a train that comes meanwhile must wait."""

MARGIN_US = 8000
"""Added to the device's own lead: between choosing a pulse's time and scheduling it, another thread may take a turn."""
