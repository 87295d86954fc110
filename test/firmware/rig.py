"""The node beside PX4, and a witness of all that passes between them on DDS."""

import math
import time
from contextlib import closing, contextmanager

import traces
from dds import live_node
from geometry_msgs.msg import PointStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from simulator import GroundStation, simulator

from range_estimator.ros import intake
from range_estimator.ros.message_types import message_class, px4_version

RETURN, SPEED = 20, 178
POSITION, MISSION, HOLD, RETURNING, LANDING = 2, 3, 4, 5, 18  # nav_state
TAKE_OFF_SETPOINT, LAND_SETPOINT = 3, 4
FAR_M = 100_000.0
_POLL_S = 0.02


class Rig:
    """`latest` has PX4's newest message by type, and `commands` the time and content of each sent to it."""

    def __init__(self, px4, station, node):
        self.px4, self.station, self.node = px4, station, node
        self.latest, self.commands, self.trace = {}, [], traces.Recorder()
        topics = {f"fmu/out/{topic}": name for name, (topic, _) in traces.TOPICS.items()}
        self._subscriptions = {}
        for topic, name in (topics | {"fmu/in/vehicle_command": "VehicleCommand"}).items():
            kind = message_class(f"px4_msgs/msg/{name}")
            versioned = f"{topic}_v{px4_version(kind)}" if px4_version(kind) else topic
            every = name not in traces.STREAMS
            self._subscriptions[name] = intake.subscribe(
                node.node, kind, versioned, every_message=every, raw=False
            )
        self._home, self._pad_down_m = None, 0.0

    def _poll(self):
        self.station.poll()
        self.node.catch_up()
        assert self.node.process.poll() is None, "the node has ended"
        for name, subscription in self._subscriptions.items():
            if name in traces.STREAMS and not self.trace.is_due(name):
                continue
            for message, arrival_s in intake.take(subscription):
                if name == "VehicleCommand":
                    self.commands.append((arrival_s, message))
                else:
                    self.latest[name] = message
                    self.trace.add(name, message, arrival_s)

    def until(self, condition, within_s=60.0, repeating=lambda: None):
        """Gives the time at which it held. `repeating` is done once a second meanwhile."""
        start_s = time.time()
        repeated_s = -math.inf
        while True:
            self._poll()
            if condition():
                return time.time()
            assert time.time() - start_s < within_s, self._account()
            if time.time() - repeated_s > 1.0:
                repeated_s = time.time()
                repeating()
            time.sleep(_POLL_S)

    def _account(self):
        ages_s = {name: round(time.time() - each.timestamp * 1e-6, 1) for name, each in self.latest.items()}
        return f"gave up; PX4's messages were {ages_s} s old; the last report: {self.node.reports[-1:]}"

    def wait(self, duration_s):
        end_s = time.time() + duration_s
        self.until(lambda: time.time() >= end_s, duration_s + 1)

    def sent(self, number=None, since_s=0.0):
        return [each for at_s, each in self.commands if at_s >= since_s and number in (None, each.command)]

    @property
    def report(self):
        return self.node.reports[-1]

    @property
    def mode(self):
        return self.latest["VehicleStatus"].nav_state

    @property
    def armed(self):
        return self.latest["VehicleStatus"].arming_state == 2

    @property
    def landed(self):
        return self.latest["VehicleLandDetected"].landed

    @property
    def setpoint(self):
        triplet = self.latest.get("PositionSetpointTriplet")
        return triplet.current.type if triplet and triplet.current.valid else None

    @property
    def height_m(self):
        """Over the pad, since the height of PX4's home wanders by metres in the simulator."""
        return self._pad_down_m - float(self.latest["VehicleOdometry"].position[2])

    @property
    def speed_mps(self):
        return math.hypot(*self.latest["VehicleOdometry"].velocity[:2])

    def wait_until_ready(self):
        self.latest.clear()
        self.station.latest.clear()
        self.until(lambda: "HEARTBEAT" in self.station.latest and "VehicleStatus" in self.latest)
        self.station.quieten()
        self.until(lambda: self.latest["VehicleStatus"].pre_flight_checks_pass)
        self.until(lambda: self.report["endurance_s"] != "nan" and "VehicleLandDetected" in self.latest)

    def start_mission(self, *items):
        self._pad_down_m = float(self.latest["VehicleOdometry"].position[2])
        self.station.offer_mission(items)
        self.until(lambda: self.station.mission_accepted)
        self.until(lambda: self.mode == MISSION, repeating=lambda: self.station.set_mode("mission"))
        return self.until(lambda: self.armed, repeating=self.station.arm)

    def place_home(self, east_m):
        """For the node alone, in place of PX4's. Far away, it makes a return due when we choose."""
        if self._home is None:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._home = self.node.node.create_publisher(PointStamped, "home", latched)
            self.until(lambda: "/home" in self.report["topics"].split())
        message = PointStamped()
        message.point.x = float(east_m)
        self._home.publish(message)


@contextmanager
def rig(build, agent, folder, parameters, settings):
    arguments = [word for key, value in settings.items() for word in ("-p", f"{key}:={value}")]
    with (
        live_node(*arguments) as node,
        simulator(build, agent, folder, parameters) as px4,
        closing(GroundStation(px4.station_port)) as station,
    ):
        flight = Rig(px4, station, node)
        flight.wait_until_ready()
        yield flight
