"""Finds the arrays in a protobuf message without copying them.

The protobuf library would copy each array twice before NumPy saw it, and for a large pool those
copies take longer than the step.
"""

_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def bytes_fields(message: bytes, within: slice = slice(None)) -> dict[int, slice]:
    """Where each bytes or message field lies, by number. Fields of other types are skipped."""
    fields = {}
    position, end, _ = within.indices(len(message))
    while position < end:
        tag, position = _varint(message, position)
        wire_type = tag & 7
        if wire_type == _LENGTH_DELIMITED:
            length, start = _varint(message, position)
            position = start + length
            fields[tag >> 3] = slice(start, position)
        elif wire_type == _VARINT:
            _, position = _varint(message, position)
        else:
            position += _FIXED_SIZES[wire_type]
    return fields


def _varint(message: bytes, position: int) -> tuple[int, int]:
    value = shift = 0
    while (byte := message[position]) & 0x80:
        value |= (byte & 0x7F) << shift
        shift += 7
        position += 1
    return value | byte << shift, position + 1
