"""Angles as ArduPilot and MAVLink give them."""

import math

from range_estimator.autopilots.conversions import attitude_from_ned
from range_estimator.estimation.samples import Quaternion


def attitude_from_euler(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Quaternion | None:
    if not math.isfinite(roll_rad + pitch_rad + yaw_rad):
        return None
    (cr, sr), (cp, sp), (cy, sy) = (
        (math.cos(a / 2), math.sin(a / 2)) for a in (roll_rad, pitch_rad, yaw_rad)
    )
    w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    y, z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
    return attitude_from_ned((w, x, y, z))
