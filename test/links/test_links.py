import random
import socket
import time

from wires import Server, Terminal, until

DATA = random.Random(0).randbytes(200_000)


def test_serial_port_carries_every_byte_both_ways(link_to, own, tmp_path):
    terminal, link = own(Terminal(tmp_path / "tty")), link_to(f"serial:{tmp_path}/tty?baud=460800")
    until(lambda: link.status.is_open)
    terminal.write(DATA)
    until(lambda: link.status.received == len(DATA))
    assert link.read() == DATA
    assert link.read() == b""
    link.write(DATA[:30_000])
    until(lambda: terminal.heard() == DATA[:30_000])


def test_serial_port_is_found_again_and_old_messages_are_not_replayed(link_to, own, tmp_path):
    link = link_to(f"serial:{tmp_path}/tty")
    assert "no such device" in until(lambda: link.status.problem)
    terminal = Terminal(tmp_path / "tty")
    until(lambda: link.status.is_open)
    terminal.close()
    until(lambda: not link.status.is_open)
    link.write(b"stale")
    terminal = own(Terminal(tmp_path / "tty"))
    until(lambda: link.status.openings == 2)
    link.write(b"fresh")
    terminal.write(b"hello")
    assert until(terminal.heard) == b"fresh"
    assert until(link.read) == b"hello"
    assert (link.status.problem, link.status.unsent) == ("", 5)


def test_port_in_use_and_plain_file_are_told_apart(link_to, own, tmp_path):
    own(Terminal(tmp_path / "tty"))
    (tmp_path / "log.ubx").write_bytes(b"")
    first = link_to(f"serial:{tmp_path}/tty")
    until(lambda: first.status.is_open)
    second, third = link_to(f"serial:{tmp_path}/tty"), link_to(f"serial:{tmp_path}/log.ubx")
    assert "another program" in until(lambda: second.status.problem)
    assert "not a serial port" in until(lambda: third.status.problem)


def test_device_that_does_not_listen_loses_whole_messages_and_blocks_nothing(
    link_to, own, tmp_path
):
    terminal, link = own(Terminal(tmp_path / "tty")), link_to(f"serial:{tmp_path}/tty")
    until(lambda: link.status.is_open)
    messages = [b"%999d\n" % number for number in range(2000)]
    for message in messages:
        link.write(message)
    terminal.write(b"hello")
    assert until(link.read) == b"hello"
    until(lambda: len(terminal.heard()) + link.status.unsent == 2_000_000)
    heard = terminal.heard().splitlines(keepends=True)
    assert 0 < len(heard) < 200
    assert set(heard) <= set(messages)
    assert heard == sorted(heard)


def test_unread_bytes_are_bounded_and_the_newest_kept(link_to, own):
    server = own(Server(lambda client, _: client.sendall(15 * DATA) or True, http=False))
    link = link_to(f"tcp://127.0.0.1:{server.port}")
    until(lambda: link.status.received == 15 * len(DATA))
    assert link.read() == (15 * DATA)[-(2**20) :]
    assert link.status.unread == 15 * len(DATA) - 2**20


def test_server_that_keeps_hanging_up_is_asked_ever_less_often(link_to, own):
    times = []
    server = own(Server(lambda *_: times.append(time.monotonic()), http=False))
    link = link_to(f"tcp://127.0.0.1:{server.port}")
    until(lambda: len(times) >= 4)
    assert "closed the connection" in link.status.problem
    assert times[3] - times[2] >= 1


def test_silent_stream_is_noticed_and_opened_again(link_to, own):
    server = own(Server(lambda *_: True, http=False))
    link = link_to(f"tcp://127.0.0.1:{server.port}", timeout_s=0.2)
    until(lambda: link.status.openings >= 2)
    assert "nothing came for 0.2 s" in link.status.problem


def test_refused_connection_is_reported(link_to, own):
    deaf = own(socket.socket())
    deaf.bind(("127.0.0.1", 0))
    link = link_to(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert "cannot connect: Connection refused" in until(lambda: link.status.problem)
