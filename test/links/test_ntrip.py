import base64
import random
import shutil
import ssl
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader
from wires import CHUNKED, Server, in_chunks, until

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.links.chunks import Dechunker
from navfuse_ros.links.gga import gga_sentence
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.records.sensors import FixType, PositionFix

DATA = random.Random(0).randbytes(100_000)
PASSWORD = "s3cr:t pässword"
TOKEN = base64.b64encode(f"me@a.b:{PASSWORD}".encode())
TABLE = b"CAS;x;2101\r\nSTR;ZURICH;a;RTCM 3\r\nSTR;BERN00;b;RTCM 3\r\nENDSOURCETABLE\r\n"
TABLE_HEAD = CHUNKED.replace(b"gnss/data", b"gnss/sourcetable")


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("NAVFUSE_BASE_PASSWORD", PASSWORD)


def answering(answer, **options):
    return Server(lambda client, _: client.sendall(answer) or True, **options)


def address(server, scheme="ntrip", user="me@a.b@"):
    return f"{scheme}://{user}127.0.0.1:{server.port}/BERN"


def assert_delivers(link):
    until(lambda: link.status.received >= len(DATA))
    assert link.read()[: len(DATA)] == DATA


@pytest.mark.parametrize(
    "answer",
    [
        b"ICY 200 OK\r\n" + DATA,
        b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\n\r\n" + DATA,
        CHUNKED + in_chunks(DATA, 777),
    ],
    ids=["version 1", "version 2", "chunked"],
)
def test_stream_arrives_whole_and_the_position_goes_up(link_to, own, answer):
    server = own(answering(answer))
    link = link_to(address(server))
    assert_delivers(link)
    lines = server.requests[0].split(b"\r\n")
    assert lines[0] == b"GET /BERN HTTP/1.1"
    assert {b"Ntrip-Version: Ntrip/2.0", b"Authorization: Basic " + TOKEN} <= set(lines)
    link.write(b"$GPGGA\r\n")
    assert server.clients[0].recv(100) == b"$GPGGA\r\n"


def test_caster_that_takes_only_version_1_is_asked_in_it(link_to, own):
    def serve(client, request):
        return b"HTTP/1.0\r\n" in request and not client.sendall(b"ICY 200 OK\r\n" + DATA)

    server = own(Server(serve))
    assert_delivers(link_to(address(server)))
    assert [b"Ntrip-Version" in request for request in server.requests] == [True, False]


@pytest.mark.parametrize(
    ("answer", "phrase"),
    [
        (b"HTTP/1.1 401 Unauthorized\r\n\r\n", "401: the user name or the password is wrong"),
        (b"ERROR - Bad Password\r\n", "NAVFUSE_BASE_PASSWORD"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no stream 'BERN'"),
        (b"HTTP/1.1 503 " + TOKEN + b"\r\n\r\n", "status 503"),
        (b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + TABLE, "its 2, such as BERN00, ZURICH"),
        (TABLE_HEAD + in_chunks(TABLE, 5), "its 2, such as BERN00, ZURICH"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", "not answer as an NTRIP"),
        (10_000 * b"x", "not answer as an NTRIP"),
        (b"HTTP/1.1 200 OK\r\n" + 1000 * b"a: b\r\n", "not answer as an NTRIP"),
        (CHUNKED + DATA, "chunks are damaged"),
        (CHUNKED + b"0\r\n\r\n", "ended the stream"),
    ],
    ids=range(11),
)
def test_bad_answers_are_explained_without_the_password(link_to, own, answer, phrase):
    link = link_to(address(own(answering(answer))))
    problem = until(lambda: link.status.problem)
    assert phrase in problem
    assert not any(secret in problem + link.name for secret in (PASSWORD, TOKEN.decode()))
    assert not link.status.received


def test_caster_that_never_answers_is_given_up(link_to, own):
    link = link_to(address(own(answering(b""))), timeout_s=0.2)
    assert "does not answer" in until(lambda: link.status.problem)


def test_password_comes_from_a_file_and_goes_only_with_a_user(link_to, own, tmp_path, monkeypatch):
    server = own(answering(b"HTTP/1.0 401 Unauthorized\r\n\r\n"))
    anonymous = link_to(address(server, user=""))
    assert "needs an account" in until(lambda: anonymous.status.problem)
    monkeypatch.delenv("NAVFUSE_BASE_PASSWORD")
    bare = link_to(address(server))
    assert "no password is given" in until(lambda: bare.status.problem)
    (tmp_path / "secret").write_text(PASSWORD + "\r\n", encoding="utf-8")
    link_to(address(server), base_password_file=str(tmp_path / "secret"))
    until(lambda: len(server.requests) == 3)
    assert [TOKEN in request for request in server.requests] == [False, False, True]
    assert b"Authorization" not in server.requests[0]
    with pytest.raises(InputError, match="base_password_file") as refusal:
        link_to(address(server), base_password_file=str(tmp_path / PASSWORD))
    assert PASSWORD not in str(refusal.value)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_needs_a_trusted_certificate(link_to, own, tmp_path, monkeypatch):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key "
        "-out cert -subj /CN=caster -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    server = own(answering(CHUNKED + in_chunks(DATA[:900], 100), tls=context))
    link = link_to(address(server, "ntrips"))
    assert "certificate is not trusted" in until(lambda: link.status.problem)
    assert not server.requests
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
    # These share a TLS record with the headers, so the socket shows nothing more to read.
    assert until(link.read) == DATA[:900]
    server.clients[-1].sendall(in_chunks(DATA, 5000))
    until(lambda: link.status.received == 900 + len(DATA))
    assert link.read() == DATA


@given(st.binary(max_size=300), st.integers(1, 40), st.integers(1, 50))
def test_chunks_may_be_cut_anywhere(payload, chunk_size, step):
    wire, chunks = b"1 ;name=value\r\n!\r\n" + in_chunks(payload, chunk_size), Dechunker()
    parts = [chunks.feed(wire[first : first + step]) for first in range(0, len(wire), step)]
    assert b"".join(parts) == b"!" + payload


@pytest.mark.parametrize("place", [(47.999999999, -0.25, -12.3), (-3.0512345, 179.9876543, 4321.0)])
def test_gga_is_read_back_by_pynmeagps(place):
    stamp_ns = 1_750_031_999_999_000_000

    def sentence(fix):
        position = PositionFix(stamp_ns, Geodetic(*place), None, fix)
        return gga_sentence(GnssSolution(stamp_ns, position, None, 14, 1.0, 0.0, 0.0))

    read = NMEAReader.parse(sentence(FixType.FLOAT))
    assert (read.lat, read.lon, read.alt + read.sep) == pytest.approx(place, abs=1e-6)
    assert (read.quality, read.numSV, str(read.time)) == (5, 14, "23:59:59.990000")
    assert len(sentence(FixType.FIXED)) <= 82
    assert sentence(FixType.NONE) is None
