"""A real Apache Kafka and the system's own Redis or Valkey server on loopback, without Docker."""

import base64
import contextlib
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template

from schemas.errors import ServiceError
from streams.cache.folders import cache_folder
from streams.kafka.cluster import Cluster

_START_TIMEOUT_S = 90.0
_STOP_TIMEOUT_S = 30.0
_INSTALL = "sudo apt-get install default-jre-headless maven (on macOS: brew install openjdk maven)"
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"


def _kafka_files() -> Path:
    """A wheel carries `infra/kafka` beside this module."""
    packaged = Path(__file__).with_name("local_kafka")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "infra" / "kafka"


def _tool(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise ServiceError(
        f"the local Kafka needs Java 17 or later and Maven, and {name} is missing. Run: {_INSTALL}"
    )


def _run(command: Sequence[str | Path], purpose: str) -> None:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise ServiceError(f"could not {purpose}:\n{(result.stdout + result.stderr)[-2000:]}")


def fetch_kafka() -> str:
    """The class path of the broker, which is downloaded the first time."""
    pom = _kafka_files() / "pom.xml"
    folder = cache_folder() / f"kafka-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not folder.is_dir():
        with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            jars = Path(scratch) / "jars"
            fetch = [_tool("mvn"), "-q", "-B", "-f", shutil.copy(pom, scratch), _COPY_JARS]
            _run([*fetch, f"-DoutputDirectory={jars}", "-DincludeScope=runtime"], "fetch Kafka with Maven")
            with contextlib.suppress(OSError):  # another process was quicker
                jars.rename(folder)
    return str(folder / "*")


def redis_binary() -> str:
    if path := shutil.which("valkey-server") or shutil.which("redis-server"):
        return path
    raise ServiceError(
        "no Redis or Valkey server is installed. Run: sudo apt-get install redis-server "
        "(on macOS: brew install valkey)"
    )


def kafka_settings(name: str, **places: object) -> str:
    return Template((_kafka_files() / name).read_text()).substitute(places)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")


def kafka_command(settings: Path, data: Path, cluster_id: str) -> list[str]:
    """Prepares the broker's folder, if it is new."""
    java = [_tool("java"), "-Xmx768m", "-Djava.net.preferIPv4Stack=true", "-XX:+UseSerialGC"]
    java += ["-XX:TieredStopAtLevel=1"]  # the optimising compiler costs more CPU than a trial wins back
    java += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", fetch_kafka()]
    java += ["-Dorg.slf4j.simpleLogger.showDateTime=true"]
    java += ["-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSX"]
    if not (data / "meta.properties").exists():
        _run(
            [*java, "kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", settings],
            "prepare Kafka's folder",
        )
    return [*java, "kafka.Kafka", str(settings)]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@dataclass(frozen=True)
class Server:
    """A background process, known by its id and, since ids are reused, by the folder on its command line."""

    name: str
    folder: Path

    @property
    def log(self) -> Path:
        return self.folder / f"{self.name}.log"

    def pid(self) -> int | None:
        try:
            pid = int((self.folder / f"{self.name}.pid").read_text())
            if Path("/proc/self").exists():
                command = Path(f"/proc/{pid}/cmdline").read_bytes()
            else:
                command = subprocess.check_output(["ps", "-ww", "-o", "command=", "-p", str(pid)])
        except (OSError, ValueError, subprocess.CalledProcessError):
            return None
        return pid if os.fsencode(self.folder) in command else None

    def start(self, command: Sequence[str], port: int, answers: Callable[[], object]) -> None:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError as error:
            raise ServiceError(
                f"cannot use port {port} ({error.strerror}). Choose another with --{self.name}-port"
            ) from None
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        (self.folder / f"{self.name}.pid").write_text(str(process.pid))
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while process.poll() is None and time.monotonic() < deadline_s:
            with contextlib.suppress(ServiceError):
                answers()
                return
            time.sleep(0.1)
        process.kill()
        raise ServiceError(f"{self.name} did not start. {self.log} ends:\n{self.log.read_text()[-2000:]}")

    def kill(self) -> bool:
        return self.stop((signal.SIGKILL,))

    def stop(self, ways: Sequence[int] = (signal.SIGTERM, signal.SIGKILL)) -> bool:
        """False if it was not running."""
        if (pid := self.pid()) is None:
            return False
        for how in ways:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, how)
            deadline_s = time.monotonic() + _STOP_TIMEOUT_S
            while time.monotonic() < deadline_s:
                if self.pid() is None:
                    return True
                time.sleep(0.05)
        raise ServiceError(f"{self.name}, process {pid}, does not stop")


class LocalServices:
    """Topics and state stay in `folder` from one start to the next."""

    def __init__(self, folder: Path, kafka_port: int, redis_port: int, more_properties: str = "") -> None:
        self._more_properties = more_properties
        self._folder, self._kafka_port, self._redis_port = folder.resolve(), kafka_port, redis_port
        self.kafka, self.redis = Server("kafka", self._folder), Server("redis", self._folder)
        self.cluster = Cluster(f"127.0.0.1:{kafka_port}", f"redis://127.0.0.1:{redis_port}")

    def start(self) -> None:
        """Start whichever is not running. If one fails, what this call started is stopped again."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ServiceError(f"cannot make {self._folder}: {error.strerror}") from None
        with contextlib.ExitStack() as undo:
            for server, start in ((self.redis, self._start_redis), (self.kafka, self._start_kafka)):
                if server.pid() is None:
                    undo.callback(server.stop)
                    start()
            self.cluster.check_kafka()
            self.cluster.check_redis()
            undo.pop_all()

    def stop(self) -> bool:
        return any([self.kafka.stop(), self.redis.stop()])

    def _start_redis(self) -> None:
        command = [
            redis_binary(),
            "--bind",
            "127.0.0.1",
            "--port",
            str(self._redis_port),
            "--dir",
            str(self._folder),
        ]
        # Only the newest version of a state is of use, so a snapshot is never enough: log every write.
        command += ["--appendonly", "yes", "--save", "", "--set-proc-title", "no"]
        # By default a large state has the log rewritten, and compressed, every second or so.
        command += ["--auto-aof-rewrite-min-size", "512mb", "--rdbcompression", "no"]
        self.redis.start(command, self._redis_port, self.cluster.check_redis)

    def _start_kafka(self) -> None:
        data, settings = self._folder / "kafka-data", self._folder / "server.properties"
        places = {"port": self._kafka_port, "controller_port": free_port(), "data_folder": data}
        settings.write_text(kafka_settings("server.properties", **places) + self._more_properties)
        command = kafka_command(settings, data, new_cluster_id())
        self.kafka.start(command, self._kafka_port, lambda: self.cluster.check_kafka(1))
