"""What kind of vehicle an autopilot says that it flies."""

from collections.abc import Mapping

from range_estimator.estimation.samples import MULTICOPTER, Firmware

FIRMWARES: dict[int, Firmware] = {3: "ardupilot", 12: "px4"}  # by MAV_AUTOPILOT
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


# ArduCopter's FRAME_CLASS, where it is no multicopter. Its heartbeat calls 8 to 10 coaxial helicopters.
_COPTER_FRAMES = {
    **dict.fromkeys((6, 11, 13), "helicopter"),
    8: "single-rotor copter",
    9: "coaxial helicopter",
    10: "bicopter",
}
_BOAT_FRAME = 2


def ardupilot_airframe(announced: str | None, parameters: Mapping[str, float]) -> str | None:
    """Each of ArduPilot's builds flies several kinds, which only its parameters tell apart.

    `announced` is what its heartbeat or its name says: a quadplane's says plane.
    """
    frame = parameters.get("FRAME_CLASS")
    if parameters.get("Q_ENABLE", 0) > 0:
        return "VTOL"
    if announced == "rover" and frame == _BOAT_FRAME:
        return "boat"
    if announced in (None, MULTICOPTER) and frame in _COPTER_FRAMES:
        return _COPTER_FRAMES[int(frame)]
    return announced or ("plane" if "Q_ENABLE" in parameters else None)
