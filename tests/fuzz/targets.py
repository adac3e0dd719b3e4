"""What `make fuzz` feeds. A target takes any bytes, and raises only if it has found a fault."""

import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from support.frames import publish_frame, split_publishes

from zetanet.broker import wire
from zetanet.planner.network.faults import Fault
from zetanet.planner.support.errors import InputError
from zetanet.scenarios import units
from zetanet.scenarios.assembly.layout import Axis
from zetanet.scenarios.assembly.matrices import MatrixReader
from zetanet.scenarios.files.grids import from_table
from zetanet.scenarios.files.matlab import parse_matrix
from zetanet.scenarios.files.matrixfiles import REFERENCE
from zetanet.scenarios.files.tables import parse_table
from zetanet.scenarios.files.times import seconds_of

STRETCHED, STRETCH_ONE_IN = 30_000, 64
AXIS = Axis(np.array([[1, 1]]), np.array([1, 1]), "states", ("hall", "office"))


def text_of(data):
    """What stands between two ~ is repeated, since only a long input shows work that is squared.

    Long inputs are slow to try, so only a share of them is stretched far.
    """
    length = 8 if zlib.crc32(data) % STRETCH_ONE_IN else STRETCHED
    parts = data.decode(errors="replace").replace("\r", "\n").split("~", 4)
    for k in range(1, len(parts) - 1, 2):
        parts[k] *= max(length // max(len(parts[k]), 1), 1)
    return "".join(parts)


def tables(data):
    with suppress(InputError):
        table = from_table(parse_table(text_of(data), Path("fuzz.csv")))
        assert len(table.rows) in (0, len(table.values))
        assert all(len(header) == table.values.shape[1] for header in table.headers)
        reader = MatrixReader(Path(), period=60)
        with suppress(InputError):
            reader.in_order(("Q",), table, AXIS, AXIS, weight=True)
        assert np.isfinite(reader.signal(("setpoint",), table, AXIS, is_series=True)).all()


def matlab(data):
    text = text_of(data)
    REFERENCE.fullmatch(text)
    with suppress(InputError):
        assert parse_matrix(text).ndim <= 2


def times(data):
    heading, *labels = text_of(data).split("\n")
    for parse in (units.parse_time, units.parse_period, units.parse_share):
        with suppress(ValueError):
            assert 0 <= parse(heading) <= units.LONGEST_TIME
    if labels:
        with suppress(InputError):
            seconds = seconds_of(labels, heading)
            assert len(seconds) == len(labels) and np.isfinite(seconds).all()


def packets(data):
    _decode(data)
    messages, rest = split_publishes(data)
    alone = split_publishes(data[: len(data) - len(rest)] + bytes(4))
    assert alone == (messages, bytes(4)), "a frame was read past its end"
    for _, payload in messages:
        _decode(payload)


def _decode(payload):
    if usual := wire.decode_usual(payload, "s", 16):
        assert wire.encode(usual) == wire.encode(wire.decode(payload))
    try:
        packet = wire.decode(payload)
    except wire.MalformedPacket:
        return
    assert type(wire.decode(wire.encode(packet))) is type(packet)


_PRINTED = "A =\n\n 1.0e-03 *\n\n Columns 1 through 2\n\n 1 2\n 3 4\n\n Column 3\n\n 5\n 6\n"
_PACKETS = [
    wire.encode(packet)
    for packet in (
        wire.Sample("s", 3, bytes(16), 5, True, [[1, 2]], [[1, 2, 3]]),
        wire.Hello("plan", "one"),
        wire.Welcome("s", "one", period=0.1, faults=(wire.IncomingFault(1, Fault(replay=(0.1,))),)),
        wire.Waiting("s", 2, (1, 2)),
        wire.Probe("s"),
        wire.Refuse("one", "why"),
        wire.Stop("s"),
        wire.Bye("s"),
    )
]
_TEXT_SEEDS = {
    tables: [
        _PRINTED,
        ",hall,office\nhall,1.5,-2e3\noffice,3,4",
        'sep=;\nTitle\ntime;hall (K);notes\nmin;K\n0;"1,5";a guess\n2;3',
        "# step hall\n0 1\n5 2",
        "date\ttime\thall\n1/31/2026\t11:58 PM\t1\n2/1/2026\t12:03 AM\t2",
        "elapsed,office\n0 days 00:02:00,1\n0:07:00,2",
        "1~,1~\n~1\n~",
        "1,~1~x",
    ],
    matlab: [_PRINTED, "1e-3 * [1 -1/2; .5, 4e2];", "[1 ... a\n 2 % b\n 3 4]", "[~1~x]", "~.~"],
    times: [
        "20ms\n23:58\n0:03:01.5",
        "10Hz\n1/31/2026 11:58 PM\n2/1/26 12:03 AM",
        "5%\n2026-01-31T08:00+01:00\n2026-01-31 09:00Z",
        "elapsed\n0:02:00\n1 day, 0:07:00",
        "~1~ s s\n5.1.2026 8:00\n6.1.2026 24:00",
    ],
}
SEEDS = {target: [text.encode() for text in texts] for target, texts in _TEXT_SEEDS.items()}
_PACKETS.append(wire.encode_usual("s", 3, bytes(16), 5, [(1, 2, 3)]))
SEEDS[packets] = [*_PACKETS, *(publish_frame("a/b", packet) * 2 for packet in _PACKETS)]
TARGETS = {target.__name__: target for target in SEEDS}
