"""The one way to print a duration."""


def minutes_text(minutes: float) -> str:
    """As `4.5 min` under an hour, and to the minute from there, as `7 h 05 min`."""
    if minutes < 60:
        return f"{minutes:g} min"
    return "{} h {:02} min".format(*hours_and_minutes(minutes))


def hours_and_minutes(minutes: float) -> tuple[int, int]:
    return divmod(int(minutes + 0.5), 60)


def length_text(seconds: float) -> str:
    """The same to the second, as `19 s` or `5 min 19 s`."""
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        return f"{rest} s"
    return minutes_text(minutes) + (f" {rest} s" if rest else "")
