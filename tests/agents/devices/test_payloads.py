import json

import pytest

from zetanet.agents.devices.payloads import NoNumber, read_last_seen, read_number, write_values

ZIGBEE = b'{"battery":81,"humidity":52.1,"linkquality":116,"temperature":19.37,"voltage":null}'
TASMOTA = (
    b'{"Time":"2025-02-03T06:15:00","DS18B20-1":{"Id":"0316A2794F1C","Temperature":41.2},'
    b'"AM2301":{"Temperature":null},"PMS5003":{"PM2.5":12,"PM10":15},'
    b'"ENERGY":{"Power":[230,18]},"TempUnit":"C"}'
)


def read(payload, field=""):
    return read_number(payload, tuple(field.split(".")) if field else ())


@pytest.mark.parametrize(
    ("payload", "field", "value"),
    [
        (ZIGBEE, "temperature", 19.37),
        (ZIGBEE, "battery", 81),
        (b'{"temperature":"19.5"}', "temperature", 19.5),
        (b'{"action":"single","linkquality":90}', "temperature", None),
        (TASMOTA, "DS18B20-1.Temperature", 41.2),
        (TASMOTA, "PMS5003.PM2.5", 12),
        (TASMOTA, "ENERGY.Power.1", 18),
        (TASMOTA, "DS18B20-2.Temperature", None),
        (TASMOTA, "TempUnit.C", None),
        (b"21.40", "", 21.4),  # ESPHome
        (b"-3\r\n", "", -3),
        (b"+07.5", "", 7.5),
        (b'"1e2"', "", 100),
        (b"18,5", "", 18.5),
        (b"-0,125", "", -0.125),
        (b"1013,250 hPa", "", 1013.25),
        ("18.5 °C".encode(), "", 18.5),
        ('{"t":"18,5°C"}'.encode(), "t", 18.5),
        (b"45%", "", 45),
        (b'{"thermostats":[{"value":19},{"value":20}]}', "thermostats[1].value", 20),
        (b'{"thermostats":[{"value":19}]}', "thermostats[1].value", None),
        (b'[{"t":[[1,2],[3,4]]}]', "[0].t[1][0]", 3),
        (b'{"t[0]":1,"t":[2]}', "t[0]", 1),
    ],
)
def test_a_number_is_found_where_devices_put_it(payload, field, value):
    assert read(payload, field) == value


@pytest.mark.parametrize(
    ("payload", "field"),
    [
        (ZIGBEE, "voltage"),
        (ZIGBEE, ""),
        (TASMOTA, "AM2301.Temperature"),
        (TASMOTA, "ENERGY.Power"),
        (b'{"t":NaN}', "t"),
        (b'{"t":true}', "t"),
        (b'{"t":2', "t"),
        (b"unavailable", "t"),
        (b"21", "t"),
        pytest.param(b"[" * 10**5, "t", id="deep"),
        pytest.param(b"9" * 5000, "", id="long"),
        *((text, "") for text in (b"nan", b"None", b"", b"-inf", b"1e999", b"1_0", b"ON")),
        *((text, "") for text in (b"1,234", b"-18,500 W", b"1.234,5", b"1,234.5", b"1,234,567")),
        *((text, "") for text in (b"1.2 kW", b"5K", b"404 Not Found", b"0x1F", b"18, 5", b"18,")),
        (b"\xff\x1b[2J\nnews: text", ""),
    ],
)
def test_all_else_is_no_number_and_safe_to_print(payload, field):
    with pytest.raises(NoNumber) as said:
        read(payload, field)
    assert str(said.value).isprintable() and len(str(said.value)) < 300


@pytest.mark.parametrize(
    ("seen", "seconds"),
    [
        ("2025-02-03T06:15:00.250Z", 1738563300.25),
        ("2025-02-03T07:15:00+01:00", 1738563300),
        (1738563300250, 1738563300.25),
        (1738563300, 1738563300),
        *((junk, None) for junk in (None, "N/A", [], float("nan"), 10**400)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_last_seen_is_read_in_each_of_its_forms(seen, seconds):
    assert read_last_seen(json.dumps({"last_seen": seen}).encode()) == seconds


def test_commands_are_plain_decimals_in_their_fields():
    bare = [write_values({(): value}) for value in (40.0, 5e-5, -0.0, 0.1 + 0.2, 2e12)]
    assert bare == [b"40", b"0.00005", b"0", b"0.3", b"2000000000000"]
    payload = write_values({("a", "b"): 1.5, ('"c',): 2.0, ("a", "d.e"): -3.0})
    assert json.loads(payload) == {"a": {"b": 1.5, "d.e": -3}, '"c': 2}
