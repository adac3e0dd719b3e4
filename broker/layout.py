"""The usual sample, with every integer at full width, so that each field has a fixed place.

It is msgpack like any other packet. But `struct` packs or unpacks it in one call, and comparing
the bytes between its fields proves their names and types.
"""

import struct
from functools import lru_cache

import msgpack

WIRE_FORMAT = 1
MOST_ARRIVALS = 64
_INT64 = b"\xd3"
_ROW_OF_THREE = b"\x93"
_ROW_BYTES = 1 + 3 * 9


class Layout:
    """Its fields are the values, the step, `sent`, and three numbers for each of the arrivals."""

    def __init__(self, session: str, size: int, arrivals: int) -> None:
        packer = msgpack.Packer()
        pack = packer.pack
        head = "v", WIRE_FORMAT, "kind", "sample", "session", session, "values", bytes(size)
        start = packer.pack_map_header(7 if arrivals else 6) + b"".join(map(pack, head))
        # What stands before each field.
        texts = [start[: len(start) - size], pack("step") + _INT64, pack("sent") + _INT64]
        if arrivals:
            texts += [_ROW_OF_THREE + _INT64, _INT64, _INT64] * arrivals
            texts[3] = pack("arrivals") + packer.pack_array_header(arrivals) + texts[3]
        integers = "".join(f"{len(text)}sq" for text in texts[1:])
        self.struct = struct.Struct(f">{len(texts[0])}s{size}s{integers}")
        self.texts = tuple(texts)
        self.blank = [part for text in texts for part in (text, None)]
        """The arguments of `struct.pack`, with the fields still to be put at the odd places."""


layout_for = lru_cache(maxsize=1024)(Layout)


@lru_cache(maxsize=1024)
def layout_of_length(session: str, size: int, length: int) -> Layout | None:
    """The one that a packet of this length could have."""
    # The name of the arrivals and their count take less room than one row.
    arrivals = (length - layout_for(session, size, 0).struct.size) // _ROW_BYTES
    if not 0 <= arrivals <= MOST_ARRIVALS:
        return None
    layout = layout_for(session, size, arrivals)
    return layout if layout.struct.size == length else None
