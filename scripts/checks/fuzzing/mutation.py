"""Damage as disks, links and editors do it, and values that parsers stumble over."""

import re

SPLICES = [b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\xff" * 8, bytes(8), b"99999999", b"-1", b"nan"]
SPLICES += [b"1e308", b"1e-320", b"inf", b"\n", b",", b";", b'"', b" ", b"0", b".", "²".encode()]
SPLICES += [b"\0\0\0\4", b"\0\0\xf0\x7f", b"\0\0\xc0\x7f", b"\1", b"\0", b"\x1b[2J", b"[" * 2000]
NUMBERS = [b"0", b"-1", b"1", b"2", b"0.5", b"257", b"99999", b"4294967296", b"9" * 30, b"9" * 5000]
NUMBERS += [b"nan", b"inf", b"-inf", b"1e308", b"-1e308", b"1e-320", b"", "٣".encode()]
_NUMBER = re.compile(rb"-?\d[\d.]*")


def mutated(content, rng):
    """One to four changes, most of them near the start. Without `rng`, none."""
    if rng is None:
        return content
    raw = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(raw), rng.choice([16, 300, 3000, 10**9, 10**9])) + 1)
        kind = rng.random()
        if kind < 0.25 and (number := _NUMBER.search(raw, at)):
            new = rng.choice(NUMBERS)
            raw[number.start() : number.end()] = rng.choice([new, new.ljust(len(number[0]))])
        elif kind < 0.35:  # a stretch is lost or repeated
            stretch = slice(at, at + rng.choice([1, 8, 33, 140, 1000]))
            raw[stretch] = raw[stretch] * rng.choice([0, 2, 20])
        else:
            at -= at % rng.choice([1, 4])
            splice = rng.choice([*SPLICES, *[rng.randbytes(1)] * 5, rng.randbytes(4), b""])
            raw[at : at + rng.choice([len(splice)] * 4 + [0, 1, 7])] = splice
    return bytes(raw[: rng.randrange(len(raw) + 1)] if rng.random() < 0.2 else raw)
