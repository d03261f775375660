"""Real processes on real DDS. Every wait is on a condition; the limit only ends a failed test."""

import os
import re
import signal
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile

from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.nodes.fields import stamp_ns_of
from navfuse_ros.sim.drive import simulate_drive

PATIENCE_S = 120
NAVFUSE = [sys.executable, "-c", "from navfuse_ros.cli.main import main; raise SystemExit(main())"]
DEEP = QoSProfile(depth=4000)
OK, WARN, ERROR = b"\0", b"\1", b"\2"


class Process:
    def __init__(self, command, log):
        self._log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def child(self, name):
        """Return the ids of the processes that `navfuse up` has started under this name."""
        return [int(pid) for pid in re.findall(rf"started {name}, process (\d+)", self.output)]


class Graph:
    def __init__(self, runtime, folder):
        self.node = runtime.node
        self._runtime, self._folder = runtime, folder
        self._processes = []

    def start(self, *command):
        process = Process(command, self._folder / f"process{len(self._processes)}.log")
        self._processes.append(process)
        return process

    def navfuse(self, *arguments):
        return self.start(*NAVFUSE, *arguments)

    def start_node(self, name, *parameters):
        overrides = [part for parameter in parameters for part in ("-p", parameter)]
        return self.start(sys.executable, "-m", "navfuse_ros.nodes", name, "--ros-args", *overrides)

    def listen(self, message_type, topic, qos=DEEP):
        """Return a list that fills with the topic's messages."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def diagnostics(self):
        """Return a dictionary that holds the latest status of each name."""
        latest = {}
        self.node.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda array: latest.update({status.name: status for status in array.status}),
            10,
        )
        return latest

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            if self._runtime.stopped:
                raise KeyboardInterrupt
            if any("Traceback" in process.output for process in self._processes):
                pytest.fail("a process has crashed")
            if time.monotonic() > deadline:
                pytest.fail("the condition never came true")
            self._runtime.wait(0.02)
        return result

    def call(self, service_type, name, /, **request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        # The answer is lost if the server has not yet discovered this client, so ask again.
        futures, asked = [], [0.0]

        def answer():
            if time.monotonic() - asked[0] > 10:
                futures.append(client.call_async(service_type.Request(**request)))
                asked[0] = time.monotonic()
            return next((future.result() for future in futures if future.done()), None)

        return self.until(answer)

    def finish(self, process, signal_number=None):
        """Wait for a process to end without a traceback, and return its status."""
        if signal_number:
            process.popen.send_signal(signal_number)
        self.until(lambda: process.popen.poll() is not None)
        assert "Traceback" not in process.output
        return process.popen.returncode

    def close(self):
        for process in self._processes:
            process.popen.send_signal(signal.SIGINT)
        for process in self._processes:
            try:
                process.popen.wait(20)
            except subprocess.TimeoutExpired:
                os.killpg(process.popen.pid, signal.SIGKILL)
                process.popen.wait()
            print(f"--- {' '.join(process.popen.args[1:])}\n{process.output}")


def write_drive(path, drive):
    with BagWriter(path) as writer:
        for arrival_ns, record in simulate_drive(drive).records():
            writer.write_record(record, arrival_ns)
    return path


def says(diagnostics, name, level, *phrases):
    status = diagnostics.get(name)
    return status and status.level == level and all(text in status.message for text in phrases)


def stamps(messages):
    return [stamp_ns_of(message.header) for message in messages]


def increasing(messages):
    return all(earlier < later for earlier, later in pairwise(stamps(messages)))


def transforms(messages, parent):
    return [t for message in messages for t in message.transforms if t.header.frame_id == parent]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False
