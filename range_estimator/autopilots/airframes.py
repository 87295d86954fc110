"""What kind of vehicle an autopilot says that it flies."""

from range_estimator.estimation.samples import MULTICOPTER

# By MAV_TYPE. The others are generic, or are no vehicle.
_AIRFRAMES = {
    **dict.fromkeys((2, 13, 14, 15, 29, 35, 43), MULTICOPTER),
    **dict.fromkeys(range(19, 26), "VTOL"),
    **dict.fromkeys((3, 4), "helicopter"),
    1: "plane",
    7: "airship",
    8: "balloon",
    10: "rover",
    11: "boat",
    12: "submarine",
    16: "flapping-wing aircraft",
    17: "kite",
    28: "parafoil",
    45: "spacecraft",
}


def airframe_of_mav_type(mav_type: int) -> str | None:
    return _AIRFRAMES.get(mav_type)
