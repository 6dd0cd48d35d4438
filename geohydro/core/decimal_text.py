"""Writing millions of numbers as text.

Python's own formatting is ten times as slow, and holds up other threads. It makes a whole study of the soil 15 %
slower.
"""

import numpy as np

from geohydro.core.kernels import kernel
from geohydro.core.types import Array

DIGITS = 12  # enough for volumes to be checked to 1e-9
_WIDEST = DIGITS + 8  # a comma, a sign, a point and "e-308"
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(309)])
_COMMA, _MINUS, _PLUS, _POINT, _ZERO, _EXPONENT, _NEW_LINE = b",-+.0e\n"
_INFINITE = tuple(b"inf")


def number_lines(starts: Array, values: Array) -> bytes:
    """A line for each row: its bytes from `starts`, and then each value after a comma, as "%.12g" writes it.

    NaN is left blank. A number that lies all but halfway between two last digits may get either one.
    """
    start_bytes = np.ascontiguousarray(starts).view(np.uint8).reshape(len(starts), -1)
    text = np.empty(start_bytes.size + values.size * _WIDEST + len(values), np.uint8)
    size = _write_lines(start_bytes, np.require(values, float, ["C", "W"]), text)
    return text[:size].tobytes()


@kernel
def _write_lines(starts: Array, values: Array, text: Array) -> int:
    end = 0
    digits = np.empty(DIGITS, np.uint8)
    for row in range(values.shape[0]):
        for byte in starts[row]:
            if byte:  # numpy pads short texts with zeros
                end = _put(byte, text, end)
        for value in values[row]:
            end = _put(_COMMA, text, end)
            if value < 0:
                end = _put(_MINUS, text, end)
            if value == 0:
                end = _put(_ZERO, text, end)
            elif np.isinf(value):
                for letter in _INFINITE:
                    end = _put(letter, text, end)
            elif not np.isnan(value):
                end = _put_number(abs(value), digits, text, end)
        end = _put(_NEW_LINE, text, end)
    return end


@kernel
def _put(byte: int, text: Array, end: int) -> int:
    text[end] = byte
    return end + 1


@kernel
def _put_number(value: float, digits: Array, text: Array, end: int) -> int:
    exponent = _find_digits(value, digits)
    count = DIGITS
    while digits[count - 1] == _ZERO:
        count -= 1
    is_plain = -4 <= exponent < DIGITS
    before_point = exponent + 1 if is_plain else 1
    if before_point <= 0:
        end = _put(_ZERO, text, end)
    for place in range(min(before_point, 0), max(count, before_point)):
        if place == before_point:
            end = _put(_POINT, text, end)
        end = _put(digits[place] if place >= 0 else _ZERO, text, end)
    if is_plain:
        return end
    end = _put(_EXPONENT, text, end)
    end = _put(_MINUS if exponent < 0 else _PLUS, text, end)
    if abs(exponent) >= 100:
        end = _put(_ZERO + abs(exponent) // 100, text, end)
    end = _put(_ZERO + abs(exponent) // 10 % 10, text, end)
    return _put(_ZERO + abs(exponent) % 10, text, end)


@kernel
def _find_digits(value: float, digits: Array) -> int:
    """Fill in the leading digits, and return the power of ten of the first."""
    exponent = int(np.floor(np.log10(value)))
    shift = DIGITS - 1 - exponent
    if shift < 0:
        scaled = value / _POWERS_OF_TEN[-shift]
    else:  # in two steps where the power itself would overflow
        scaled = value * _POWERS_OF_TEN[min(shift, 300)] * _POWERS_OF_TEN[max(shift - 300, 0)]
    whole = int(np.rint(scaled))
    if whole >= 10**DIGITS:  # 9.99… was rounded up
        whole //= 10
        exponent += 1
    for place in range(DIGITS - 1, -1, -1):
        digits[place] = _ZERO + whole % 10
        whole //= 10
    return exponent
