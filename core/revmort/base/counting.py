"""Counts in messages."""


def counted(count: int, noun: str) -> str:
    """`1 loan`, or `1,200 loans`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
