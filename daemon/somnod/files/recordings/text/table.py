"""Finding the table in a text file: its title lines, column names and first row."""

import re
from collections import Counter
from itertools import filterfalse, islice, pairwise
from statistics import median_low

from somnod.errors import SomnodError
from somnod.files.cells import (
    Dialect,
    common_delimiter,
    is_comment,
    is_filled,
    is_number,
    is_separator_hint,
    sniff_dialect,
)
from somnod.files.clock import is_time, unix_unit_s
from somnod.files.forms import (
    MUSE_PLAYER,
    OTHER_RECORDING,
    RECORDING_FORMS,
    RecordingForm,
    header_line,
    names_of,
)
from somnod.files.limits import MAX_CHANNELS, ONE_ROW_A_SAMPLE
from somnod.files.recordings.lines import TextFile
from somnod.files.recordings.source import Channel
from somnod.files.recordings.text.header import find_names, is_numbered_header, shape_of
from somnod.files.stream import InputFile
from somnod.host.printable import printable

_SNIFFED_ROWS = 60
_SNIFFED_LINES = 2000
_KEPT_ROWS = 600
# A word that may name the stream of its row: a path such as /muse/acc, or a name such as ACC.
_TAG = re.compile(r"""(?<![^,;\t| "'])(?!nan?\b)(?:\w*/[a-z][\w/]*|[a-z][a-z_]+\b)""", re.I)
_EEG_TAG = re.compile(r"(.*/)?(raw_?)?(eeg|exg)(_?raw)?", re.IGNORECASE)


class Column:
    """`cells` are the first that are not empty. It has `numbers` if most of them are.

    `first_time` is the first of them that is a time written as text, or "".
    """

    def __init__(self, index: int, name: str, cells: list[str], dialect: Dialect) -> None:
        self.index, self.name, self.cells = index, name, cells
        self.title = f"column {name[:40]!r}" if name else f"column {index + 1}"
        values = [value for cell in cells if (value := dialect.number(cell)) is not None]
        self.numbers = values if 2 * len(values) > len(cells) else []
        self.steps = [after - before for before, after in pairwise(self.numbers)]
        times = list(filter(is_time, cells[:9]))
        self.first_time, self.is_clock = next(iter(times), ""), 2 * len(times) > len(cells[:9])
        self.is_unix_time = unix_unit_s(median_low(self.numbers or [0])) is not None

    @property
    def only_rises(self) -> bool:
        rising = sum(step >= 0 for step in self.steps)
        return rising >= 0.98 * len(self.steps) > 0 and self.numbers[-1] > self.numbers[0]

    @property
    def ticks(self) -> bool:
        """Whether it rises evenly, and by other than one a row, as only a clock does."""
        usual = median_low(self.steps or [0])
        even = sum(0.5 * usual < step < 1.5 * usual for step in self.steps)
        return usual != 1 and even > 0.9 * max(20, len(self.steps)) and min(self.steps) >= 0

    @property
    def counts_rows(self) -> bool:
        return self.steps.count(1) > 0.9 * max(10, len(self.steps))

    @property
    def counts_packages(self) -> bool:
        """Unlike a row's number, a package's comes again: for each sample in it, or by wrapping."""
        counting = sum(step in (0, 1, 2) for step in self.steps)
        return counting > 0.9 * len(self.steps) and len(set(self.numbers)) < len(self.numbers)


class Table(TextFile):
    """`rows` are the first rows of data, as cells. `names` is empty if there is no header.

    `is_padded` if rows end in empty cells. Where they name their streams, `stream` finds the EEG's.
    """

    def __init__(self, file: InputFile, form: RecordingForm) -> None:
        super().__init__(file)
        # The columns' roles are given later, and the form then gets what this file states.
        self.form = form
        self.signals: dict[int, Channel] = {}
        self.time: Column | None = None
        self.counter: Column | None = None

        filled = ((at, line) for at, line in enumerate(self.head) if is_filled(line))
        if not (lines := dict(islice(filled, _SNIFFED_LINES))):
            raise SomnodError(f"{file} is empty")
        header_at = header_line(form, self.head)
        below = {at: line for at, line in lines.items() if header_at is None or at > header_at}
        body = list(filterfalse(is_comment, below.values()))
        self.stream = None if form.has_events else _eeg_stream(body, file)
        own = {at: line for at, line in below.items() if self.is_eeg(line)}
        self.dialect, numeric = _look_of_rows(list(filter(self.is_eeg, body)), file)
        first = self._first_row(own, numeric, has_header=header_at is not None)

        kept = [line for at, line in own.items() if at >= first][:_KEPT_ROWS]
        self.rows = list(filter(None, map(self.dialect.cells, kept)))
        self.skipped_lines, self.width = first, median_low(map(len, self.rows))
        self.is_padded = len(self.dialect.split(own[first])) > len(self.rows[0])
        above = [line for at, line in lines.items() if at < first and not is_separator_hint(line)]
        self.preamble = "\n".join(above)
        titles = [self.dialect.cells(line.lstrip("#% ")) for line in above]
        self.name_columns([] if form is MUSE_PLAYER else find_names(titles, self.rows, numeric))

    def _first_row(self, lines: dict[int, str], numeric: set[int], has_header: bool) -> int:
        file, form, dialect = self.file, self.form, self.dialect
        if has_header:
            starts = (at for at, line in lines.items() if shape_of(dialect.cells(line)))
        else:
            starts = (at for at, line in lines.items() if _is_row(dialect, line, numeric))
        if (first := next(starts, None)) is None or not numeric:
            raise SomnodError(
                f"{file} has no rows of samples; a recording is text with a number for each "
                f"channel on each line, or one of {names_of(RECORDING_FORMS)}"
            )
        if form is MUSE_PLAYER and self.stream is None:
            raise SomnodError(f"{file} is {form.name}, but has no /muse/eeg rows at its start")
        return first

    def name_columns(self, names: list[str]) -> None:
        _check_width(max(len(names), self.width), self.file)
        self.names = list(map(printable, names))
        self.columns = [
            Column(at, name, [r[at] for r in self.rows if at < len(r) and r[at]], self.dialect)
            for at, name in enumerate(self.names + [""] * (self.width - len(names)))
        ]

    def forget_first_rows(self) -> None:
        """They take megabytes, and a command may have hundreds of files open."""
        self.head, self.rows = [], []
        for column in self.columns:
            column.cells, column.numbers, column.steps = [], [], []

    def is_eeg(self, line: str) -> bool:
        """Whether a line is of no other stream."""
        return self.stream is None or self.stream.search(line) is not None

    @property
    def first_time(self) -> str:
        return self.time.first_time if self.time else ""

    @property
    def is_bare(self) -> bool:
        """Whether neither a form nor a header says what the columns are."""
        return self.form is OTHER_RECORDING and not self.names


def _look_of_rows(body: list[str], file: InputFile) -> tuple[Dialect, set[int]]:
    """The dialect and the columns of numbers or times, by the later lines: titles come first."""
    late = body[len(body) // 2 :]
    sample = late[:: max(1, len(late) // _SNIFFED_ROWS)]
    for line in sample:
        _check_width(len(re.findall(r"[,;\t|]|\S +", line)) // 3, file)
    dialect = sniff_dialect(sample, _delimiter(sample, body))
    counts = Counter(at for line in sample for at in shape_of(dialect.cells(line)))
    return dialect, {at for at, count in counts.items() if 2 * count > len(sample)}


def _check_width(width: int, file: InputFile) -> None:
    if width > MAX_CHANNELS:
        raise SomnodError(f"{file} has over {MAX_CHANNELS:,} columns; {ONE_ROW_A_SAMPLE}")


def _eeg_stream(lines: list[str], file: InputFile) -> re.Pattern[str] | None:
    """Where most rows name their stream, in whichever column, a pattern for the EEG's."""
    late = lines[len(lines) // 10 :]
    tagged = {at: found for at, line in enumerate(late) if (found := _TAG.findall(line[:400]))}
    if 2 * len(tagged) <= len(late):
        return None
    tags = sorted(set().union(*tagged.values()))
    eeg = list(filter(_EEG_TAG.fullmatch, tags))[:9]
    widths = Counter(len(re.findall(r"[^,;\t|]+", late[at])) for at in tagged)
    changes = sum(before != after for before, after in pairwise(tagged.values()))
    # In rows of one shape, words are markers, such as a stage or a task. So is what seldom changes.
    are_words = not eeg and not any(tag.startswith("/") for tag in tags)
    is_mostly_eeg = 2 * sum(tag in found for tag in eeg for found in tagged.values()) > len(late)
    are_markers = are_words or (changes < len(late) / 300 and not is_mostly_eeg)
    if are_markers and max(widths.values()) > 0.98 * len(tagged):
        return None
    if len(eeg) == 1:
        # A pattern that begins with plain text is sought several times faster.
        return re.compile(rf"{eeg[0]}(?<![\w/]{eeg[0]})(?![\w/])")
    if not changes and not eeg:
        return None
    raise SomnodError(
        f"{file} has rows of the streams {', '.join(tags[:8])}, and needs exactly one "
        "that is EEG; save its rows alone"
    )


def _delimiter(sample: list[str], body: list[str]) -> str | None:
    delimiter = common_delimiter(sample)
    words = (word.strip('"') for line in sample for word in line.split())
    spaced = all(is_number(word) or is_time(word) for word in words)
    if delimiter is None:
        return None if spaced and any(len(line.split()) > 1 for line in sample) else ";"
    if delimiter != "," or not spaced or any(re.search(r",(\s|$)", line) for line in sample):
        return delimiter
    # The commas may be decimal commas, between spaces or in a lone column under one name.
    if all(len(line.split()) > 1 for line in sample):
        return None
    return ";" if _is_lone_column(sample, body) else ","


def _is_lone_column(sample: list[str], body: list[str]) -> bool:
    titles = [line for line in body[:20] if not is_number(line.strip())]
    is_lone = all(is_number(line.strip()) for line in sample)
    return is_lone and bool(titles) and "," not in titles[-1]


def _is_row(dialect: Dialect, line: str, columns: set[int]) -> bool:
    cells = dialect.cells(line)
    if not cells or is_comment(line):
        return False
    # pandas numbers the columns that have no name, and one OpenBCI converter names them all 0.
    if is_numbered_header(cells) or (len(cells) > 16 and set(cells) == {"0.0"}):
        return False
    shape = shape_of(cells) & columns
    others = [cells[at] for at in columns - shape if at < len(cells)]
    if any(dialect.number(cell) is None for cell in others):
        return len(shape) > len(others) and len(cells) > max(columns)
    # A lone number under padding is a stray; a first row may still lack a value or two.
    return bool(shape) and (2 * len(shape) >= len(columns))
