"""Starting and ending a process that talks ROS. No rclpy here, so that its absence can be reported."""

import contextlib
import functools
import importlib.util
import os
import signal
import socket
from collections.abc import Callable

from range_estimator.errors import InputError
from range_estimator.installing import ros_remedy


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(f"ROS 2 (rclpy) is not found. {ros_remedy()}")


def watch_for_stop() -> Callable[[], bool]:
    """Whether SIGINT or SIGTERM has come. An exception in their place could land in the middle of rclpy."""
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _frame: received.append(number))
    return lambda: bool(received)


def loopback_environment() -> dict[str, str]:
    """Variables that keep a made-up flight on this machine, and off the default domain of a real vehicle."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    return {
        **({"ROS_LOCALHOST_ONLY": "1"} if humble else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_DOMAIN_ID": str(_own_domain()[0]),
    }


@functools.cache
def _own_domain() -> tuple[int, socket.socket]:
    """A domain that no other test or demo is on. A named socket holds it until this process ends."""
    claim = socket.socket(socket.AF_UNIX)
    for number in range(os.getpid(), os.getpid() + 90):
        domain = 10 + number % 90  # higher ones would use the ports that Linux hands out to other programs
        with contextlib.suppress(OSError):
            claim.bind(f"\0range_estimator domain {domain}")
            break
    return domain, claim
