"""Which of a bag's topics to read, given what the user chose."""

from collections.abc import Mapping
from pathlib import Path

from range_estimator.autopilots.topics import (
    PX4_LOCAL_POSITION,
    PX4_ODOMETRY,
    Input,
    input_for,
    is_our_output,
    listed,
    select_recorded,
    vehicle_namespaces,
)
from range_estimator.errors import InputError
from range_estimator.logs.log import Choice

_PLAIN_TYPES = {"motion": "nav_msgs/msg/Odometry", "battery": "sensor_msgs/msg/BatteryState"}


def choose_inputs(path: Path, topics: Mapping[str, str], choice: Choice) -> tuple[list[Input], list[str]]:
    """The inputs, and notes on what is missing or was passed over. A choice in doubt is refused."""
    readable = {
        name: item
        for name, kind in topics.items()
        if (item := input_for(name, kind)) and not is_our_output(name, topics)
    }
    named = _named_inputs(path, topics, readable, choice)
    # Without its rivals, a named topic also settles the vehicle and the autopilot.
    flags_odometry = "motion" in named and named["motion"].type_name == PX4_ODOMETRY
    left = {
        name: kind
        for name, kind in topics.items()
        if name not in readable
        or named.get(readable[name].role, readable[name]).topic == name
        or (flags_odometry and kind == PX4_LOCAL_POSITION)
    }
    vehicles = vehicle_namespaces(topics)
    namespace = _namespace(path, vehicles, left, choice, list(named.values()))
    selection = select_recorded(left, namespace)
    inputs = {item.role: item for item in selection.inputs}
    inputs |= {
        role: item for role, item in named.items() if role not in inputs or inputs[role].topic != item.topic
    }

    # MAVROS is often recorded with its pose and velocity, and without the odometry that joins them.
    for prefix in (f"{namespace}/mavros/local_position", f"{namespace}/local_position"):
        velocity, pose = readable.get(f"{prefix}/velocity_local"), readable.get(f"{prefix}/pose")
        if velocity and inputs.setdefault("motion", velocity) == velocity and pose:
            inputs.setdefault("pose", pose)

    notes = []
    for role, kind in _PLAIN_TYPES.items():
        others = [
            item
            for name, item in readable.items()
            if (item.type_name, item.convention) == (kind, "generic")
            and item != inputs.get(role)
            and _owner(name, vehicles) in (namespace, None)
            and (choice.namespace is None or name.startswith(f"{namespace}/"))
        ]
        names = listed(item.topic for item in others)
        if not others or role in named:
            continue
        if role in inputs:
            if inputs[role].convention == "generic":
                notes.append(f"Reading {inputs[role].topic}, and not {names}. Choose another with --topic.")
        elif len(others) > 1:
            raise InputError(f"{path}: there are several {role} topics: {names}. Choose one with --topic.")
        else:
            inputs[role] = others[0]
            notes.append(f"Reading {names}, the only {role} topic.")

    added = [item.role for item in inputs.values() if item not in selection.inputs]
    if not selection.autopilot and added:
        notes += [
            f"There is no {role} topic ({kind})." for role, kind in _PLAIN_TYPES.items() if role not in inputs
        ]
    else:
        notes += [
            note for note in selection.notes if not any(f"There is no {role} topic" in note for role in added)
        ]
    return list(inputs.values()), notes


def _named_inputs(
    path: Path, topics: Mapping[str, str], readable: Mapping[str, Input], choice: Choice
) -> dict[str, Input]:
    """By role."""
    named: dict[str, Input] = {}
    for given in choice.topics:
        name = "/" + given.strip("/")
        if name not in topics and choice.namespace:
            name = ("/" + choice.namespace.strip("/")).rstrip("/") + name
        if name not in readable:
            cause = f"is a {topics[name]} that we cannot use" if name in topics else "has no messages"
            raise InputError(
                f"{path}: --topic {given} {cause}. Choose from: {listed(readable, 40) or 'none'}."
            )
        item = readable[name]
        if (rival := named.setdefault(item.role, item)) != item:
            raise InputError(f"{path}: {rival.topic} and {name} both give {item.role}. Name only one.")
    return named


def _owner(topic: str, vehicles: list[str]) -> str | None:
    return max((space for space in vehicles if topic.startswith(f"{space}/")), key=len, default=None)


def _namespace(
    path: Path, vehicles: list[str], left: Mapping[str, str], choice: Choice, named: list[Input]
) -> str:
    """`left` are the topics that remain once the named topics' rivals are gone."""
    owners = {_owner(item.topic, vehicles) for item in named}
    namespace = None if choice.namespace is None else ("/" + choice.namespace.strip("/")).rstrip("/")
    found = [space for space in vehicles if space in {*owners, namespace}]
    if len([space for space in found if space]) > 1:  # the root also holds what is nobody's
        raise InputError(f"{path}: the choices belong to different vehicles, {listed(found)}. Keep to one.")
    if namespace is not None:
        if vehicles and not (named or select_recorded(left, namespace).autopilot):
            raise InputError(
                f"{path}: there is no vehicle under {namespace or '/'}. "
                f"Choose --namespace from: {listed(vehicles)}."
            )
        return namespace
    found = found[-1:] or vehicle_namespaces(left)
    if len(found) > 1:
        raise InputError(
            f"{path}: there are several vehicles, under {listed(found)}. "
            "Choose one with --namespace, or its odometry with --topic."
        )
    return found[0] if found else ""
