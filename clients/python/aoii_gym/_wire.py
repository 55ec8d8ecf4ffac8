"""The little of protobuf's encoding that is needed to leave arrays where they are."""

_VARINT, _FIXED64, _LENGTH_DELIMITED, _FIXED32 = 0, 1, 2, 5
_FIXED_SIZES = {_FIXED64: 8, _FIXED32: 4}


def bytes_head(number: int, length: int) -> bytes:
    """What comes before the content of a bytes or message field."""
    return _as_varint(number << 3 | _LENGTH_DELIMITED) + _as_varint(length)


def fixed64_head(number: int) -> bytes:
    return _as_varint(number << 3 | _FIXED64)


def bytes_fields(message: memoryview, within: slice = slice(None)) -> dict[int, slice]:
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


def _as_varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _as_varint(value >> 7)


def _varint(message: memoryview, position: int) -> tuple[int, int]:
    value = shift = 0
    while (byte := message[position]) & 0x80:
        value |= (byte & 0x7F) << shift
        shift += 7
        position += 1
    return value | byte << shift, position + 1
