"""The installed message classes. An autopilot's package is imported only when its topics are in use."""

import importlib
from typing import Any

from range_estimator.errors import InputError


def message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        remedy = "Build it from the firmware's release" if package == "px4_msgs" else "Install it"
        raise InputError(
            f"{package} is not installed, or is incomplete. {remedy}, source it, and start again."
        ) from None


def px4_version(installed: Any) -> int:
    """The N of the `_vN` that ends the topics of this message. 0 stands for no suffix."""
    if installed.__name__ == "BatteryStatus" and not hasattr(installed, "MESSAGE_VERSION"):
        return 0 if hasattr(installed, "serial_number") else 1  # the field left with version 1
    if installed.__name__ == "VehicleStatus" and not hasattr(installed, "MESSAGE_VERSION"):
        return 0 if hasattr(installed, "avoidance_system_valid") else 1  # likewise
    return int(getattr(installed, "MESSAGE_VERSION", 0))
