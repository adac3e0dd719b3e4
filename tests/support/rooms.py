"""The two rooms of examples/two_rooms.yaml."""

from ruamel.yaml import YAML

from support.cases import ROOT


def rooms(**changes):
    """A keyword such as `hall_temp` changes that device's keys, or with None removes it."""
    data = YAML(typ="safe").load(ROOT / "examples" / "two_rooms.yaml")
    devices = data["devices"]
    for key, value in changes.items():
        name = key.replace("_", ".")
        if name not in devices:
            data[key] = value
        elif value is None:
            del devices[name]
        else:
            devices[name] |= value
    return data | {"name": "rooms"}
