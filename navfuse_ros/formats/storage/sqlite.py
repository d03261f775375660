"""rosbag2's SQLite files."""

import sqlite3
from collections import Counter
from collections.abc import Iterator, Set
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from navfuse_ros.errors import InputError
from navfuse_ros.formats.storage.blocks import Entry, Storage, offered_qos, topic_name, type_name
from navfuse_ros.formats.storage.sqlite_pages import Pages
from navfuse_ros.formats.topics import Topic

MAGIC = b"SQLite format 3\0"
_RUN_BYTES = 2**20


class SqliteStorage(Storage):
    """Read through SQLite while the file is sound, and page by page when it is not."""

    def __init__(self, path: Path, name: str) -> None:
        super().__init__(path, name)
        self._span: tuple[int, int] | None = None
        with path.open("rb") as file:
            self._pages = Pages(file.read(100))
            self.cut = self._pages.count * self._pages.size != self.size
            with closing(self._connect()) as database:
                self._read_topics(database)
                try:
                    if not self.cut:
                        self._count(database)
                except (sqlite3.DatabaseError, UnicodeDecodeError):
                    self.cut = True
            if self.cut:
                self._salvage(file)

    def span(self) -> tuple[int, int] | None:
        return super().span() if self.cut else self._span

    def messages(self, channels: Set[int]) -> Iterator[Entry]:
        given = 0
        if not self.cut:
            query = (
                "SELECT topic_id, timestamp, CAST(data AS BLOB) FROM messages "
                f"WHERE topic_id IN ({','.join(map(str, channels))}) ORDER BY timestamp, id"
            )
            with suppress(sqlite3.DatabaseError), closing(self._connect()) as database:
                for entry in database.execute(query):
                    if tuple(map(type, entry)) != (int, int, bytes) or entry[0] not in channels:
                        raise sqlite3.DatabaseError("a damaged row")
                    yield entry
                    given += 1
                # A damaged index can hide rows and raise nothing.
                if given == sum(self.counts[channel] for channel in channels):
                    return
            with self.path.open("rb") as file:
                self._salvage(file)
        yield from islice(super().messages(channels), given, None)

    def _connect(self) -> sqlite3.Connection:
        # Immutable, or SQLite would put -wal and -shm files beside the input.
        uri = self.path.resolve().as_uri() + "?mode=ro&immutable=1"
        database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        database.text_factory = lambda text: text.decode(errors="replace")
        # With this, SQLite opens a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        return database

    def _read_topics(self, database: sqlite3.Connection) -> None:
        definitions = {
            row.get("topic_type"): str(row.get("encoded_message_definition") or "")
            for row in _rows(database, "message_definitions")
        }
        for row in _rows(database, "topics"):
            if {"name", "type", "serialization_format"} <= row.keys() and type(
                row.get("id")
            ) is int:
                self.topics[row["id"]] = Topic(
                    topic_name(str(row["name"])),
                    type_name(str(row["type"])),
                    qos=offered_qos(str(row.get("offered_qos_profiles") or "")),
                    encoding=str(row["serialization_format"]),
                    definition=definitions.get(row["type"], ""),
                )
        if not self.topics and not self.cut:
            raise InputError(
                f"{self.name} is an SQLite database with no ROS 2 topics in it. Name a bag."
            )

    def _count(self, database: sqlite3.Connection) -> None:
        rows = database.execute(
            "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages "
            "GROUP BY topic_id"
        ).fetchall()
        if any(type(value) is not int for row in rows for value in row):
            raise sqlite3.DatabaseError("a damaged row")
        self.counts = Counter({channel: count for channel, count, _, _ in rows})
        if rows:
            self._span = min(row[2] for row in rows), max(row[3] for row in rows)

    def _salvage(self, file: BinaryIO) -> None:
        self.counts = Counter()
        self._mark_cut(file)
        for offset in range(0, self.size, _RUN_BYTES):
            self._survey(file, offset, _RUN_BYTES)

    def _entries(self, file: BinaryIO, offset: int, length: int) -> Iterator[Entry]:
        for row in self._pages.rows(file, offset, min(offset + length, self.size), self.size):
            match row:
                case [None, int(channel), int(log_ns), bytes(message)]:
                    yield channel, log_ns, message


def _rows(database: sqlite3.Connection, table: str) -> Iterator[dict[str, Any]]:
    """Yield a table's rows as far as they are readable. Old bags lack some tables and columns."""
    with suppress(sqlite3.DatabaseError, UnicodeDecodeError):
        cursor = database.execute(f"SELECT * FROM {table}")
        columns = [column[0] for column in cursor.description]
        for row in cursor:
            yield dict(zip(columns, row, strict=True))
