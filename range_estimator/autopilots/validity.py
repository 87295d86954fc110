"""Whether an autopilot trusts its position, from its filter's status or, failing that, from its GPS."""

import math
from typing import Any

from range_estimator.estimation.samples import ValiditySample

# Bits that ESTIMATOR_STATUS, EKF_STATUS_REPORT and DataFlash's solution status share.
_VELOCITY, _POSITION, _CONSTANT_POSITION, _AIDED = 0x002, 0x018, 0x080, 0x300
_FIX_3D = 3
_STATUS_LIFE_S = 10.0  # PX4 sends its status every 2 s, and a radio drops some
_FIX_LIFE_S = 5.0


def fix_type(nav_sat_fix: Any) -> int:
    """As MAVLink counts it."""
    return _FIX_3D if nav_sat_fix.status.status >= 0 else 0


class Validity:
    def __init__(self, needs_gps: bool = False) -> None:
        """Unless the vehicle `needs_gps`, one that never had a fix is taken to fly on flow or vision."""
        self.latest: ValiditySample | None = None
        self._needs_gps = needs_gps
        self._status_s: float | None = None
        self._fixed_s: dict[int, float] = {}

    @property
    def position_valid(self) -> bool:
        """True also where nothing has spoken."""
        return self.latest is None or self.latest.position_valid

    def add_status(self, time_s: float, flags: int, *, px4: bool = False) -> ValiditySample:
        # PX4 also reports a constant position whenever it is at rest, however good its fix.
        unaided = flags & _CONSTANT_POSITION and not (px4 and flags & _AIDED)
        self._status_s = time_s
        self.latest = ValiditySample(
            time_s, bool(flags & _POSITION and not unaided), bool(flags & _VELOCITY and not unaided)
        )
        return self.latest

    def add_fix(self, time_s: float, fix_type: int, receiver: int) -> ValiditySample | None:
        self._fixed_s[receiver] = time_s if fix_type >= _FIX_3D else -math.inf
        fixed = time_s - max(self._fixed_s.values()) < _FIX_LIFE_S
        if self._status_s is not None and time_s - self._status_s < _STATUS_LIFE_S:
            self._needs_gps = fixed or (self._needs_gps and not self.position_valid)
            return None
        self._needs_gps |= fixed
        # A fix does not show that a filter which has fallen silent is sound again.
        if not self._needs_gps or (fixed and self._status_s is not None):
            return None
        self.latest = ValiditySample(time_s, fixed, fixed)
        return self.latest
