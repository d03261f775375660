"""Writes ROS 2 bags that survive a kill."""

import os
import sqlite3
import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer
from rosbags.typesys import TypesysError
from rosbags.typesys.store import Typestore

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss_messages import LASTING, message_from_gnss_record
from navfuse_ros.formats.message_types import own_types, standard_types, types_of
from navfuse_ros.formats.messages import STANDARD_TOPICS, TF_STATIC, message_from_record
from navfuse_ros.formats.topics import Qos, Topic
from navfuse_ros.records.gnss import RawGnssRecord
from navfuse_ros.records.sensors import Mounting, SensorRecord

_PLUGINS = {"mcap": StoragePlugin.MCAP, "sqlite3": StoragePlugin.SQLITE3}
_FLUSH_PERIOD_S = 0.5
_LASTING_DEPTH = 256  # more ephemerides than are current at once
_UNKNOWN_HASH = "RIHS01_" + 64 * "0"


class BagWriter:
    """A new rosbag2 folder. Use it as a context manager."""

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        if storage not in _PLUGINS:
            raise InputError(f"unknown bag storage {storage!r}. Use mcap or sqlite3.")
        self.path = path
        self._connections: dict[tuple[str, str], interfaces.Connection] = {}
        self._transforms: dict[str, Any] = {}
        self._plugin = _PLUGINS[storage]
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._failure: Exception | None = None
        # A thread, so that the last messages reach the disk also when no further ones come.
        self._flusher = threading.Thread(target=self._keep_flushing, daemon=True)

    def __enter__(self) -> Self:
        try:
            # Version 8 is the newest that Humble reads too.
            self._writer = _Writer(self.path, version=8, storage_plugin=self._plugin)
            self._writer.open()
        except WriterError:
            raise InputError(
                f"{self.path} exists already. Name a new folder for the bag, or remove that one."
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot create {self.path}: {error.strerror}. Name a folder that you can write to."
            ) from None
        self._flusher.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._flusher.join()
        if self._failure:
            self._writer.abort()
            raise self._failure
        self._writer.close()

    def write_record(
        self, record: SensorRecord | RawGnssRecord, arrival_ns: int | None = None
    ) -> None:
        """Write a record on its standard topic, logged at `arrival_ns` or else at its stamp."""
        log_ns = record.stamp_ns if arrival_ns is None else arrival_ns
        if isinstance(record, RawGnssRecord):
            self._write_raw_gnss(record, log_ns)
            return
        sensor, type_name, message = message_from_record(record, partial(_make, standard_types()))
        if isinstance(record, Mounting):
            # A late subscriber gets only the last message, so each one holds every transform.
            self._transforms[record.child] = message.transforms[0]
            message.transforms = list(self._transforms.values())
            topic, qos = TF_STATIC, Qos(transient_local=True, depth=1)
        else:
            topic, qos = STANDARD_TOPICS[sensor], Qos()
        cdr = bytes(standard_types().serialize_cdr(message, type_name))
        self.write_raw(topic, type_name, log_ns, cdr, qos=[qos])

    def _write_raw_gnss(self, record: RawGnssRecord, log_ns: int) -> None:
        topic, type_name, message = message_from_gnss_record(record, partial(_make, own_types()))
        qos = Qos(transient_local=True, depth=_LASTING_DEPTH) if type(record) in LASTING else Qos()
        cdr = bytes(own_types().serialize_cdr(message, type_name))
        self.write_raw(topic, type_name, log_ns, cdr, qos=[qos])

    def write_raw(
        self,
        topic: str,
        type_name: str,
        log_ns: int,
        cdr: bytes,
        *,
        qos: Sequence[Qos] | None = None,
        definition: str | None = None,
    ) -> None:
        """Write a serialised message. `qos` and `definition` count on a topic's first message.

        `definition` is the .msg text with its dependencies appended, as in rosbag2. Standard types
        need none.
        """
        if self._failure:
            raise self._failure
        key = ("/" + topic.lstrip("/"), type_name)
        with self._lock:
            if key not in self._connections:
                self._connections[key] = self._connect(*key, qos or (), definition or "")
            self._writer.write(self._connections[key], int(log_ns), cdr)

    def _connect(
        self, topic: str, type_name: str, qos: Sequence[Qos], definition: str
    ) -> interfaces.Connection:
        try:
            types = types_of(Topic(topic, type_name, definition=definition))
            definition = definition or types.generate_msgdef(type_name, ros_version=2)[0]
            digest = types.hash_rihs01(type_name)
        except (KeyError, TypesysError):
            digest = _UNKNOWN_HASH
        return self._writer.add_connection(
            topic,
            type_name,
            msgdef=definition,
            rihs01=digest,
            offered_qos_profiles=[_profile(offer) for offer in qos],
        )

    def _keep_flushing(self) -> None:
        storage = self._writer.storage
        assert isinstance(storage, _McapStorage | _SqliteStorage)
        try:
            while not self._closing.wait(_FLUSH_PERIOD_S):
                with self._lock:
                    storage.flush()
                # Outside the lock: a slow card must not hold up the subscriptions.
                storage.sync()
        except Exception as error:
            self._failure = error


class _McapStorage(McapWriter):
    def flush(self) -> None:
        if self.chunk.msgs:
            self.close_chunk()
        self.bio.flush()

    def sync(self) -> None:
        os.fsync(self.bio.fileno())


class _SqliteStorage(Sqlite3Writer):
    def __init__(self, path: Path, compression: object) -> None:
        # The base class's connection serves one thread only, and misreads ? and # in a path.
        self.path = path / f"{path.name}.db3"
        self.conn = sqlite3.connect(self.path, check_same_thread=False)
        self.conn.executescript(self.SQLITE_SCHEMA)
        self.cursor = self.conn.cursor()

    def flush(self) -> None:
        self.conn.commit()

    def sync(self) -> None:
        """A commit has reached the disk already."""


class _Writer(Writer):
    STORAGE_PLUGINS = MappingProxyType(
        {StoragePlugin.MCAP: _McapStorage, StoragePlugin.SQLITE3: _SqliteStorage}
    )


def _make(types: Typestore, type_name: str, **fields: Any) -> Any:
    return types.types[type_name](**fields)


def _profile(qos: Qos) -> interfaces.Qos:
    reliability, durability = interfaces.QosReliability, interfaces.QosDurability
    forever = interfaces.QosTime(9_223_372_036, 854_775_807)  # RMW_DURATION_INFINITE
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=max(qos.depth, 1),
        reliability=reliability.RELIABLE if qos.reliable else reliability.BEST_EFFORT,
        durability=durability.TRANSIENT_LOCAL if qos.transient_local else durability.VOLATILE,
        deadline=forever,
        lifespan=forever,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=forever,
        avoid_ros_namespace_conventions=False,
    )
