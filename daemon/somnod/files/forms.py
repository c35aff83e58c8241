"""The known forms of file, and recognising them. The readers, messages and docs use this table."""

import re
from dataclasses import dataclass

from somnod.errors import SomnodError
from somnod.files.decoding import detect_encoding, plain_text
from somnod.files.stream import InputFile

_OPENING_BYTES = 1 << 18
_OPENING_LINES = 300
MUSE_RATES_HZ = (256.0, 220.0)
# Programs for Bluetooth LE cannot reach the Muse of 2014. There, 220 rows a second is a loss.
_BLE_MUSE_RATES_HZ = (256.0,)
MUSE_SITES = ("TP9", "AF7", "AF8", "TP10")
_MUSE_LABELS = (*MUSE_SITES, "AUX")
_EDF = rb"(?s)\A(\xffBIOSEMI|0[ \0]{7}([^\r\n]*\Z|.{160}(\d\d\.\d\d\.\d\d){2}))"


@dataclass(frozen=True, kw_only=True)
class Form:
    """`rules` names the code that reads it, and `known_by` and `notes` are for the docs.

    A `signature` in bytes is sought in the first 256 bytes. One in text is sought in the first
    lines as `simplified` gives them, and so is `header`, the line that names the columns.
    """

    name: str
    rules: str = "table"
    signature: str | bytes | None = None
    header: str | None = None
    known_by: str = ""
    notes: str = ""


@dataclass(frozen=True, kw_only=True)
class RecordingForm(Form):
    """`rates_hz` are likeliest first. `labels` name the signal columns, where the file does not.

    `signals` matches the names of those columns, and its group is the label.
    """

    rules: str = "text"
    headset: str | None = None
    rates_hz: tuple[float, ...] = ()
    signals: str | None = None
    labels: tuple[str, ...] = ()
    has_events: bool = False


@dataclass(frozen=True, kw_only=True)
class ScoringForm(Form):
    """`columns` gives roles to columns, as `--column` does."""

    columns: str | None = None
    coding: str | None = None
    counts_from_recording: bool = False


MUSE_PLAYER = RecordingForm(
    name="MusePlayer CSV",
    signature=r"^(\d[\d.,:/ te+-]{0,40}[ ,])?(/muse\w*|person\d)/[\w/ ]{1,40}?[ ,]-?\d",
    headset="muse",
    rates_hz=(*MUSE_RATES_HZ, 500.0),
    labels=_MUSE_LABELS,
    known_by="A time and a path such as `/muse/eeg` on each row",
    notes="Only the `/muse/eeg` rows are read.",
)
OPENBCI = RecordingForm(
    name="OpenBCI text",
    signature=r"%\s*(openbci|obci)|(^|,)exg channel 0\b",
    known_by="`%OpenBCI`, `%OBCI` or `EXG Channel 0`",
    notes="GUI v3 to v6, and converted SD cards. Channels are `EXG Channel 0` upwards in "
    "every generation; the GUI shows that one as channel 1.",
)
BRAINFLOW = RecordingForm(
    name="BrainFlow",
    known_by="No header, and Unix time in the last column but one",
    notes="The column count and rate identify the board. Where they fit several, give `--board`.",
)
OTHER_RECORDING = RecordingForm(
    name="CSV",
    known_by="None of the above",
    notes="One row for each sample, with a time column, a `Sample rate: 250` line or `--rate`.",
)
OTHER_SCORING = ScoringForm(
    name="list or table",
    known_by="None of the above",
    notes="One label a line, or a stage with an onset, end, duration or epoch number. This reads "
    "Noxturnal's and MNE's exports, BIDS events and the output of `somnod stage`.",
)
RECORDING_FORMS = (
    RecordingForm(
        name="EDF or BDF",
        rules="edf",
        signature=_EDF,
        known_by="Its header",
        notes="EDF+D gaps stay gaps. A file that is cut short, has grown or has a record count "
        "of -1 gives its whole records and a warning.",
    ),
    RecordingForm(
        name="XDF",
        rules="xdf",
        signature=rb"\AXDF:",
        known_by="`XDF:`",
        notes="Needs `pip install 'somnod[xdf]'`. The EEG stream is read; among several, "
        "`--board` names one.",
    ),
    RecordingForm(
        name="Mind Monitor CSV",
        signals=r"(?:raw[ _-]+|(?=aux[ _-]))([\w -]*\w)",
        has_events=True,
        header=r"(^|[ ,])raw[ -]af7\b",
        headset="muse",
        rates_hz=MUSE_RATES_HZ,
        known_by="A `RAW_AF7` column",
        notes="Needs the recording interval *Constant*. Event rows are passed over.",
    ),
    RecordingForm(
        name="muse-lsl CSV",
        header=r"^timestamps(?=.*,af7\b)(?=.*,tp10\b)(,[^,\n]*){4,9}$",
        headset="muse",
        rates_hz=_BLE_MUSE_RATES_HZ,
        known_by="`timestamps,TP9,AF7,…`",
        notes="Marker columns may be unnamed, and may begin partway.",
    ),
    RecordingForm(
        name="OpenMuse CSV",
        header=r"^(\w*,){0,2}eeg tp9,eeg af7,eeg af8,eeg tp10(,(eeg )?aux[^,\n]*)*$",
        headset="muse",
        rates_hz=_BLE_MUSE_RATES_HZ,
        known_by="`time,EEG_TP9,EEG_AF7,…`",
        notes="The decoded table, not the raw packets.",
    ),
    RecordingForm(
        name="Petal Metrics CSV",
        signals=r"(ch\d)$",
        header=r"^(?=.*\blsl ts\b)(?=.*\bunix ts\b)(?=.*\bch1\b)(?=.*\bch4\b)(?!.*\bch6\b)",
        headset="muse",
        rates_hz=_BLE_MUSE_RATES_HZ,
        labels=_MUSE_LABELS,
        known_by="`id,lsl_ts,unix_ts,ch1,…`",
    ),
    MUSE_PLAYER,
    OPENBCI,
    RecordingForm(
        name="OpenBCI SD card",
        rules="sd_card",
        signature=r"^[0-9a-f]?[a-f](,[0-9a-f]{6}){4}",
        headset="cyton",
        rates_hz=(250.0,),
        known_by="Rows of hexadecimal numbers",
        notes="A Cyton, with or without a Daisy. The file states neither rate nor gain: 250 Hz "
        "(`--rate` changes it) and 24 are taken. A pause between two stamps is a gap.",
    ),
    BRAINFLOW,
    OTHER_RECORDING,
)
SCORING_FORMS = (
    ScoringForm(
        name="EDF+ annotations",
        rules="edf",
        signature=_EDF,
        counts_from_recording=True,
        known_by="Its header",
        notes="Alone, or in the recording.",
    ),
    ScoringForm(
        name="NSRR XML",
        rules="xml",
        signature=r"<psgannotation\b",
        counts_from_recording=True,
        known_by="`<PSGAnnotation>`",
    ),
    ScoringForm(
        name="Compumedics XML",
        rules="xml",
        signature=r"<cmpstudyconfig\b",
        coding="rk",
        counts_from_recording=True,
        known_by="`<CMPStudyConfig>`",
        notes="Profusion's export. The numbers are `rk`.",
    ),
    ScoringForm(
        name="RemLogic export",
        header=r"(^|,)(time|heure) ?\[hh:mm:ss[^,\n]*,(event|[eé]v[eéè]nement)\b",
        columns="stage=event|evenement,clock=time|heure",
        known_by="`Time [hh:mm:ss]` and `Event`",
        notes="The `SLEEP-` events are the stages. Times may have dots.",
    ),
    ScoringForm(
        name="DOMINO profile",
        signature=r"^signal id:.*(schlaf|sleep ?)profil",
        columns="clock=1",
        known_by="`Signal ID: SchlafProfil`",
    ),
    ScoringForm(
        name="Visbrain hypnogram",
        signature=r"^\*(duration sec|datafile)\b",
        columns="stage=1,end=2",
        counts_from_recording=True,
        known_by="`*Duration_sec` or `*Datafile`",
        notes="Each time is the **end** of its stage.",
    ),
    ScoringForm(
        name="Wonambi CSV",
        header=r"^clock start time,start,end,stage\b",
        counts_from_recording=True,
        known_by="`clock start time,start,end,stage`",
    ),
    ScoringForm(
        name="Bitbrain BIDS events",
        header=r"^onset,duration,.*\bstage (hum|ai)\b",
        coding="aasm",
        counts_from_recording=True,
        known_by="`stage_hum` or `stage_ai`",
        notes="`stage_hum` is the person's. The numbers are `aasm`.",
    ),
    ScoringForm(
        name="Elan hypnogram",
        signature=r"^time base[ ,][\s\S]*^epoch list\b",
        coding="rk",
        counts_from_recording=True,
        known_by="`time_base` and `epoch_list`",
        notes="The numbers are `rk`.",
    ),
    OTHER_SCORING,
)


def recognise(file: InputFile) -> tuple[RecordingForm | None, ScoringForm | None]:
    """The form that the file has as a recording, and as a scoring. Only an EDF has both."""
    head = file.read(_OPENING_BYTES)
    forms = (*RECORDING_FORMS, *SCORING_FORMS)
    found = [
        f for f in forms if isinstance(f.signature, bytes) and re.match(f.signature, head[:256])
    ]
    if not found:
        lines = plain_text(head.decode(detect_encoding(head, file), "replace")).split("\n")
        opening = "\n".join(map(simplified, lines[:_OPENING_LINES]))
        patterns = ((form, form.signature or form.header) for form in forms)
        found = [f for f, p in patterns if isinstance(p, str) and re.search(p, opening, re.M)][:1]
    return (
        next((form for form in found if isinstance(form, RecordingForm)), None),
        next((form for form in found if isinstance(form, ScoringForm)), None),
    )


def recording_form(file: InputFile) -> RecordingForm:
    recording, scoring = recognise(file)
    if scoring and not recording:
        raise SomnodError(
            f"{file} is a scoring ({scoring.name}), not a recording; "
            "it goes after --truth or --labels"
        )
    return recording or OTHER_RECORDING


def scoring_form(file: InputFile) -> ScoringForm:
    recording, scoring = recognise(file)
    if recording and not scoring:
        raise SomnodError(f"{file} is a recording ({recording.name}), not a scoring")
    return scoring or OTHER_SCORING


def header_line(form: Form, lines: list[str]) -> int | None:
    """Which of these lines is the form's header."""
    opening = enumerate(lines[:_OPENING_LINES] if form.header else ())
    return next(
        (at for at, line in opening if re.search(form.header or "", simplified(line))), None
    )


def names_of(forms: tuple[Form, ...]) -> str:
    return ", ".join(form.name for form in forms[:-1])


def simplified(line: str) -> str:
    """A line without what saving it again may change: case, quotes, padding and delimiter."""
    words = re.sub("[\"']", "", line[:2000]).casefold().replace("_", " ")
    return ",".join(" ".join(cell.split()) for cell in re.split(r"[,;\t|]", words)).rstrip(",")
