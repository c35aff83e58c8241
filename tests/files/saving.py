"""The ways in which a file is saved again, or packed, on its way to somnod."""

import gzip
import io
import re
import zipfile

from hypothesis import Phase, settings
from hypothesis import strategies as st


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


PACKINGS = {
    "plain": bytes,
    "gzip": lambda data: gzip.compress(data, 1),
    "zip": lambda data: zipped({"night/": b"", "night/a.csv": data, "__MACOSX/._a.csv": b"\0"}),
    "gzip in zip": lambda data: zipped({"a.csv.gz": gzip.compress(data, 1)}),
}
EDITS = {
    "none": lambda line: line,
    "semicolons": lambda line: line.replace(",", ";"),
    "padded": lambda line: line + ("\t\t" if "\t" in line else ",,"),
    "quoted": lambda line: re.sub(r'[^,;\t "][^,;\t"]*', lambda cell: f'"{cell[0]}"', line),
    "upper": str.upper,
}
WAYS = st.fixed_dictionaries(
    {
        "edit": st.sampled_from(list(EDITS)),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "packing": st.sampled_from(list(PACKINGS)),
    }
)


def saved(content, edit="none", newline="\n", encoding="utf-8", packing="plain"):
    """The bytes of lines of text, or of a binary file, which can only be packed."""
    if not isinstance(content, bytes):
        content = "".join(EDITS[edit](line) + newline for line in content).encode(encoding)
    return PACKINGS[packing](content)


def seeded(count):
    """Quick and repeatable. Shrinking a failure would write a night hundreds of times."""
    return settings(
        derandomize=True, database=None, deadline=None, max_examples=count, phases=[Phase.generate]
    )
