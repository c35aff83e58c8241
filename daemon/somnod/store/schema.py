"""The database's layout, as the steps that build it.

Step n takes format n - 1 to format n. A released step is never edited: add another.
Arrays are little-endian float32 unless a comment says otherwise.
"""

# "SOMN", so that another program's database is never mistaken for ours.
APPLICATION_ID = 0x534F4D4E

MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE nights (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        start TEXT NOT NULL,              -- ISO 8601 with an offset
        origin TEXT NOT NULL,             -- live, replay or import
        headset TEXT NOT NULL,
        montage TEXT NOT NULL,
        sample_rate_hz REAL NOT NULL,
        model TEXT NOT NULL,              -- the model's identity
        model_name TEXT NOT NULL,
        head INTEGER,                     -- staged live with; NULL for the shipped head
        software TEXT NOT NULL,           -- JSON: versions
        fingerprint TEXT,                 -- of a file's samples
        status TEXT NOT NULL,             -- open, ended, adapted or finished
        profile INTEGER,
        carried_state BLOB,
        clock TEXT,                       -- JSON: where the next epoch starts
        epochs_in_bed INTEGER,            -- without the wait that ended a live night
        statistics TEXT,                  -- JSON
        adaptation TEXT                   -- JSON
    );
    CREATE TABLE epochs (
        night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
        epoch INTEGER NOT NULL,
        start_unix_s REAL NOT NULL,
        quality TEXT NOT NULL,
        derivation TEXT NOT NULL,
        stage TEXT NOT NULL,
        probabilities BLOB,
        final_stage TEXT,
        final_probabilities BLOB,
        label INTEGER,                    -- given by the user: 0 to 4
        PRIMARY KEY (night, epoch)
    ) WITHOUT ROWID;
    CREATE TABLE features (
        night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
        epoch INTEGER NOT NULL,
        embedding BLOB NOT NULL,
        cnn_scores BLOB NOT NULL,
        lstm_output BLOB NOT NULL,
        levels BLOB NOT NULL,
        PRIMARY KEY (night, epoch)
    );
    CREATE TABLE signals (
        night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
        epoch INTEGER NOT NULL,
        signal_uv BLOB NOT NULL,          -- 3000 float16 at 100 Hz
        PRIMARY KEY (night, epoch)
    );
    CREATE TABLE profiles (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        model TEXT NOT NULL,
        headset TEXT NOT NULL,
        montage TEXT NOT NULL,
        signature BLOB,                   -- band levels in N2
        head INTEGER                      -- in use; NULL for the shipped head
    );
    CREATE TABLE heads (
        version INTEGER PRIMARY KEY AUTOINCREMENT,
        profile INTEGER NOT NULL REFERENCES profiles ON DELETE CASCADE,
        parent INTEGER,
        created TEXT NOT NULL,
        method TEXT NOT NULL,
        weights BLOB NOT NULL,
        bias BLOB NOT NULL,
        calibration BLOB,
        nights TEXT NOT NULL              -- JSON: ids of the nights it learnt from
    );
    CREATE TABLE mixtures (               -- personal four-class models
        version INTEGER PRIMARY KEY AUTOINCREMENT,
        night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
        arrays BLOB NOT NULL              -- numpy's .npz
    );
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY,
        night TEXT NOT NULL,
        topic TEXT NOT NULL,
        payload TEXT NOT NULL
    );
    CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID
    """,
    """
    -- The model that the stored features belong to; NULL for `model`.
    ALTER TABLE nights ADD COLUMN features_model TEXT;
    -- main, nap or no_sleep; NULL until the night has figures.
    ALTER TABLE nights ADD COLUMN kind TEXT;
    -- NULL while it is open, and for a night that ended in format 1.
    ALTER TABLE nights ADD COLUMN end_reason TEXT;
    -- The figures cover the epochs from this one up to `epochs_in_bed`.
    ALTER TABLE nights ADD COLUMN first_in_bed INTEGER NOT NULL DEFAULT 0;
    -- Of the samples in bed, those that never arrived.
    ALTER TABLE nights ADD COLUMN loss_percent REAL;
    -- 0 while `start` comes from a clock that had not been set.
    ALTER TABLE nights ADD COLUMN is_dated INTEGER NOT NULL DEFAULT 1;
    ALTER TABLE nights ADD COLUMN is_someone_elses INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE nights ADD COLUMN note TEXT;
    -- JSON: a list of words.
    ALTER TABLE nights ADD COLUMN tags TEXT NOT NULL DEFAULT '[]';
    ALTER TABLE epochs ADD COLUMN lost_share REAL;
    -- The stage that the user put in an edit: 0 to 4. It is in `label` too.
    ALTER TABLE epochs ADD COLUMN corrected INTEGER;
    -- The other derivations of a montage that combines.
    ALTER TABLE signals ADD COLUMN leads_uv BLOB;
    -- JSON: the names of all of them.
    ALTER TABLE signals ADD COLUMN lead_names TEXT;
    -- JSON: the derivations that it learnt. `weights` and `bias` are the first one's.
    ALTER TABLE heads ADD COLUMN derivations TEXT;
    -- For each of the others and each stage, the weights and then the bias.
    ALTER TABLE heads ADD COLUMN other_heads BLOB;
    -- 1 if labels taught it.
    ALTER TABLE heads ADD COLUMN is_taught INTEGER NOT NULL DEFAULT 0;
    -- 1 from a rollback until the wearer adapts again.
    ALTER TABLE profiles ADD COLUMN is_held INTEGER NOT NULL DEFAULT 0;
    -- JSON: for each other model, the head that was in use under it.
    ALTER TABLE profiles ADD COLUMN shelved_heads TEXT;
    CREATE INDEX nights_by_start ON nights (julianday(start));
    CREATE TABLE edits (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        night INTEGER NOT NULL REFERENCES nights ON DELETE CASCADE,
        made TEXT NOT NULL,               -- ISO 8601 with an offset
        description TEXT NOT NULL,
        undo TEXT NOT NULL                -- JSON: what it replaced
    );
    -- Format 1 knew no kinds. Its nights are judged by their figures and their hour of starting.
    UPDATE nights SET kind = CASE
        WHEN coalesce(json_extract(statistics, '$.total_sleep_min'), 0) < 10 THEN 'no_sleep'
        WHEN json_extract(statistics, '$.total_sleep_min') >= 180 THEN 'main'
        WHEN substr(start, 12, 2) NOT BETWEEN '06' AND '21' THEN 'main'
        ELSE 'nap'
    END WHERE statistics IS NOT NULL
    """,
)
