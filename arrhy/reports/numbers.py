"""How numbers are shown to people."""


def percent(ratio: float | None, digits: int = 2) -> str:
    """A ratio in per cent, without the sign; a dash where it is undefined."""
    return "-" if ratio is None else f"{100 * ratio:.{digits}f}"


def clock(seconds: float) -> str:
    """Time since the start of a recording, as H:MM:SS."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def duration(seconds: float) -> str:
    """A length of time in its two largest units."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes} min {second} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def share(ratio: float) -> str:
    """In per cent, with the sign, and never rounded to none or to all."""
    if 0 < ratio < 0.001 or 0.999 < ratio < 1:
        return "under 0.1%" if ratio < 0.5 else "over 99.9%"
    return f"{ratio:.0%}" if 0.1 <= ratio <= 0.99 or ratio in (0, 1) else f"{ratio:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
