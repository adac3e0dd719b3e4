"""The two rooms of docs/devices.md."""

import re

from ruamel.yaml import YAML

from support.cases import ROOT


def rooms(**changes):
    """A keyword such as `hall_temp` changes that device's keys, or with None removes it."""
    page = (ROOT / "docs" / "devices.md").read_text(encoding="utf-8")
    data = YAML(typ="safe").load(re.search(r"# file: rooms.yaml\n(.*?)```", page, re.DOTALL)[1])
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
