"""PX4's SIH quadrotor and a uXRCE-DDS agent as processes, and a ground station that flies them by MAVLink."""

import math
import os
import struct
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dds import running
from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

LATITUDE_DEG, LONGITUDE_DEG = 47.397742, 8.545594  # SIH's default
METRES_PER_DEG = 111_195.0  # on PX4's sphere
TAKE_OFF, WAYPOINT, LAND = (
    mavlink.MAV_CMD_NAV_TAKEOFF,
    mavlink.MAV_CMD_NAV_WAYPOINT,
    mavlink.MAV_CMD_NAV_LAND,
)
# PX4's main mode and sub-mode.
MODES = {"position": (3, 0), "hold": (4, 3), "mission": (4, 4), "return": (4, 5)}
PARAMETERS = {
    "SIH_KDV": 0.2,  # the default drag tilts it by 27 degrees at 5 m/s
    "SIM_BAT_MIN_PCT": 0,
    "SIM_BAT_DRAIN": 1500,
    "UXRCE_DDS_PTCFG": 1,  # localhost only
    "SDLOG_MODE": -1,
}
_FAST_STREAMS = """
    ATTITUDE ATTITUDE_QUATERNION ATTITUDE_TARGET HIGHRES_IMU ODOMETRY LOCAL_POSITION_NED VFR_HUD ALTITUDE
    GLOBAL_POSITION_INT GPS_RAW_INT POSITION_TARGET_LOCAL_NED POSITION_TARGET_GLOBAL_INT SERVO_OUTPUT_RAW
    DISTANCE_SENSOR TIMESYNC"""


class Px4:
    """One instance for each pytest worker, since the instance picks the ports."""

    def __init__(self, build, folder, parameters):
        self._instance = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
        self.agent_port, self.station_port = 8888 + self._instance, 14540 + self._instance
        self._build, self._folder, self._process = Path(build), folder, ExitStack()
        self._environment = os.environ | {
            "PX4_SIM_MODEL": "sihsim_quadx",
            "PX4_SIMULATOR": "sihsim",
            "PX4_UXRCE_DDS_NS": "",
            "PX4_UXRCE_DDS_PORT": str(self.agent_port),
            **{f"PX4_PARAM_{name}": str(value) for name, value in (PARAMETERS | parameters).items()},
        }

    def start(self):
        command = [
            self._build / "bin/px4",
            "-d",
            "-i",
            self._instance,
            "-w",
            self._folder,
            self._build / "etc",
        ]
        self._process.enter_context(running(command, env=self._environment, stdin=subprocess.DEVNULL))

    def stop(self):
        self._process.close()


@contextmanager
def simulator(build, agent, folder, parameters):
    px4 = Px4(build, folder, parameters)
    with running([agent, "udp4", "-p", px4.agent_port]):
        px4.start()
        try:
            yield px4
        finally:
            px4.stop()


class GroundStation:
    """`poll` keeps the link and the sticks alive. `latest` has the newest message of each type."""

    def __init__(self, port):
        self._link = mavutil.mavlink_connection(f"udpin:127.0.0.1:{port}", dialect="common")
        self.latest, self._mission, self._beat_s, self._sticks_s = {}, [], 0.0, 0.0
        self.throttle = None  # 0 to 1000 with 500 for hover; None for no pilot
        self.pitch = 0

    def close(self):
        self._link.close()

    @property
    def _target(self):
        return self.latest["HEARTBEAT"].get_srcSystem(), 1

    def poll(self):
        mav, now_s = self._link.mav, time.monotonic()
        while (message := self._link.recv_msg()) is not None:
            self.latest[kind := message.get_type()] = message
            if kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
                mav.mission_item_int_send(*self._target, message.seq, *self._mission[message.seq])
        if "HEARTBEAT" not in self.latest:
            return
        if now_s - self._beat_s > 0.5:
            self._beat_s = now_s
            mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        if self.throttle is not None and now_s - self._sticks_s > 0.04:
            self._sticks_s = now_s
            mav.manual_control_send(self._target[0], self.pitch, 0, self.throttle, 0, 0)

    def command(self, number, *parameters):
        self._link.mav.command_long_send(*self._target, number, 0, *(*parameters, *[0] * 7)[:7])

    def quieten(self):
        """Python would spend a core on decoding the streams that a companion gets."""
        for name in _FAST_STREAMS.split():
            self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"), -1)
            time.sleep(0.02)

    def set_mode(self, name):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *MODES[name])

    def arm(self):
        self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def set_parameter(self, name, value):
        kind = mavlink.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int):  # PX4 wants an integer's bytes in the float
            kind, (value,) = mavlink.MAV_PARAM_TYPE_INT32, struct.unpack("<f", struct.pack("<i", value))
        self._link.mav.param_set_send(*self._target, name.encode(), value, kind)

    def offer_mission(self, items):
        """Each item is a command, and metres east, north and up from home."""
        self._mission = [
            (
                mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
                command,
                0,
                1,
                0,
                0,
                0,
                math.nan,
                *_degrees_e7(e, n),
                up,
            )
            for command, e, n, up in items
        ]
        self.latest.pop("MISSION_ACK", None)
        self._link.mav.mission_count_send(*self._target, len(items))

    @property
    def mission_accepted(self):
        return (
            "MISSION_ACK" in self.latest and self.latest["MISSION_ACK"].type == mavlink.MAV_MISSION_ACCEPTED
        )


def _degrees_e7(east_m, north_m):
    longitude_deg = LONGITUDE_DEG + east_m / METRES_PER_DEG / math.cos(math.radians(LATITUDE_DEG))
    return round((LATITUDE_DEG + north_m / METRES_PER_DEG) * 1e7), round(longitude_deg * 1e7)
