"""Thrift's compact protocol, in which Parquet stores its footers and its pages' headers.

A struct is a dictionary from field numbers to typed values, so that one can be read, changed and
written again with no knowledge of its other fields. parquet.thrift, in Apache's parquet-format,
gives the numbers.
"""

import io
from typing import Any, NamedTuple

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
_INTEGERS = frozenset({I16, I32, I64})
_LONG_LIST = 15


class Typed(NamedTuple):
    """A value with its Thrift type.

    The value of a list is a pair: the type of its items, and the items. The value of a struct may
    be bytes that are already encoded.
    """

    kind: int
    value: Any


Struct = dict[int, Typed]


def i32(value: int) -> Typed:
    return Typed(I32, value)


def i64(value: int) -> Typed:
    return Typed(I64, value)


def list_of(kind: int, items: list[Any]) -> Typed:
    return Typed(LIST, (kind, items))


def varint(number: int) -> bytes:
    """Encodes a non-negative number with seven bits to a byte, lowest bits first."""
    if number < 0x80:
        return number.to_bytes(1, "little")
    out = bytearray()
    while number >= 0x80:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)
    return bytes(out)


def encoded(struct: Struct) -> bytes:
    _append(out := bytearray(), STRUCT, struct)
    return bytes(out)


def _append(out: bytearray, kind: int, value: Any) -> None:
    if kind in _INTEGERS:
        out += varint(value << 1 ^ value >> 63)
    elif kind == BINARY:
        out += varint(len(value)) + value
    elif isinstance(value, bytes):
        out += value
    elif kind == STRUCT:
        last = 0
        for number, (field_kind, field) in sorted(value.items()):
            is_near = 0 < number - last < 16
            out.append((number - last) * is_near << 4 | field_kind)
            if not is_near:
                _append(out, I16, number)
            _append(out, field_kind, field)
            last = number
        out.append(0)
    else:
        item_kind, items = value
        out.append(min(len(items), _LONG_LIST) << 4 | item_kind)
        if len(items) >= _LONG_LIST:
            out += varint(len(items))
        for item in items:
            _append(out, item_kind, item)


def decoded(data: bytes) -> Struct:
    """Returns the struct at the start of the data, which Arrow must just have written."""
    return _Reader(data).value(STRUCT)


class _Reader(io.BytesIO):
    def _varint(self) -> int:
        number = shift = 0
        while (byte := self.read(1)[0]) >= 0x80:
            number, shift = number | (byte & 0x7F) << shift, shift + 7
        return number | byte << shift

    def value(self, kind: int) -> Any:
        if kind in _INTEGERS:
            number = self._varint()
            return number >> 1 ^ -(number & 1)
        if kind in (TRUE, FALSE, BYTE, DOUBLE, BINARY):
            return self.read(self._varint() if kind == BINARY else 8 if kind == DOUBLE else 1)
        if kind != STRUCT:
            size, item_kind = divmod(self.read(1)[0], 16)
            size = self._varint() if size == _LONG_LIST else size
            return item_kind, [self.value(item_kind) for _ in range(size)]
        fields, number = {}, 0
        while head := self.read(1)[0]:
            step, inner = divmod(head, 16)
            number = number + step if step else self.value(I16)
            # A boolean field has no bytes: its type is TRUE or FALSE.
            fields[number] = Typed(inner, b"" if inner in (TRUE, FALSE) else self.value(inner))
        return fields
