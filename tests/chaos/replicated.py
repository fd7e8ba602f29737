"""Three Kafka brokers with three controllers, and two Redis servers with three Sentinels, on loopback."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import redis

from benchmarks.rigs.cluster import wait_for
from schemas.errors import ServiceError
from streams.kafka.cluster import Cluster
from streams.kafka.local_services import (
    Server,
    free_port,
    kafka_command,
    kafka_settings,
    new_cluster_id,
    redis_binary,
)

SENTINEL_SETTINGS = ("down-after-milliseconds airside 1000", "failover-timeout airside 5000")
BROKERS, _CONTROLLERS = (1, 2, 3), (4, 5, 6)
_STORES = ("primary", "replica")


def _listens(port):
    return Cluster("", f"redis://127.0.0.1:{port}").check_redis


def _accepts(port):
    try:
        socket.create_connection(("127.0.0.1", port), 1).close()
    except OSError:
        raise ServiceError("not yet") from None


class Brokers:
    """Nodes 1 to 3 are the brokers, and 4 to 6 the controllers."""

    def __init__(self, folder, redis_url):
        folder.mkdir(parents=True)
        self._id, self._ports = new_cluster_id(), {node: free_port() for node in (*BROKERS, *_CONTROLLERS)}
        self.servers = {node: Server(f"kafka-{node}", folder) for node in self._ports}
        self.cluster = Cluster(",".join(f"127.0.0.1:{self._ports[node]}" for node in BROKERS), redis_url)

    def start(self):
        """Whichever are not running."""
        for nodes in (_CONTROLLERS, BROKERS):
            with ThreadPoolExecutor(3) as pool:
                list(pool.map(self._start, [node for node in nodes if not self.servers[node].pid()]))
        wait_for(self._are_in_sync, "three brokers in sync", every_s=1)

    def _start(self, node):
        server, port = self.servers[node], self._ports[node]
        data, settings = server.folder / f"data-{node}", server.folder / f"{node}.properties"
        role, listener = ("broker", "PLAINTEXT") if node in BROKERS else ("controller", "CONTROLLER")
        voters = ",".join(f"{other}@127.0.0.1:{self._ports[other]}" for other in _CONTROLLERS)
        settings.write_text(
            kafka_settings("server.properties", port=port, controller_port=port, data_folder=data)
            + kafka_settings("replicated.properties")
            + f"node.id={node}\nprocess.roles={role}\ncontroller.quorum.voters={voters}\n"
            + "".join(
                f"{key}={listener}://127.0.0.1:{port}\n" for key in ("listeners", "advertised.listeners")
            )
        )
        own = replace(self.cluster, kafka=f"127.0.0.1:{port}")
        answers = partial(own.check_kafka, 1) if node in BROKERS else partial(_accepts, port)
        server.start(kafka_command(settings, data, self._id), port, answers)

    def controller(self):
        """The leader of the quorum, as the first broker knows it."""
        state = json.loads((self.servers[1].folder / "data-1/__cluster_metadata-0/quorum-state").read_text())
        return state["leaderId"]

    def _are_in_sync(self):
        found = self.cluster.admin().list_topics(timeout=10)
        parts = [part for topic in found.topics.values() for part in topic.partitions.values()]
        return len(found.brokers) == 3 and all(len(part.isrs) == 3 for part in parts)

    def stop(self):
        for server in self.servers.values():
            server.kill()


class Sentinels:
    def __init__(self, folder, kafka):
        folder.mkdir(parents=True)
        self._ports = {name: free_port() for name in ("primary", "replica", "one", "two", "three")}
        self.servers = {name: Server(name, folder) for name in self._ports}
        hosts = ",".join(f"127.0.0.1:{port}" for port in [*self._ports.values()][2:])
        self.cluster = Cluster(kafka, f"redis+sentinel://{hosts}/airside")

    def start(self):
        primary = f"127.0.0.1 {self._ports['primary']}"
        watching = [f"sentinel {line}" for line in (f"monitor airside {primary} 2", *SENTINEL_SETTINGS)]
        roles = {"primary": [], "replica": [f"replicaof {primary}"]}
        for name, server in self.servers.items():
            port, settings = self._ports[name], server.folder / f"{name}.conf"
            common = ["bind 127.0.0.1", f"port {port}", f"dir {server.folder}", "set-proc-title no"]
            own = (
                ['save ""', f"dbfilename {name}.rdb", "repl-diskless-sync-delay 0", *roles[name]]
                if name in roles
                else watching
            )
            settings.write_text("\n".join([*common, *own, ""]))
            self._start(name)
            if name == "replica":
                wait_for(lambda: self._info("replica")["master_link_status"] == "up", "the replica")
        wait_for(
            lambda: all(self._info(n)["master0"]["sentinels"] == 3 for n in ("one", "two", "three")),
            "a quorum",
        )

    def _start(self, name):
        server, port = self.servers[name], self._ports[name]
        command = [
            redis_binary(),
            str(server.folder / f"{name}.conf"),
            *["--sentinel"] * (name not in _STORES),
        ]
        server.start(command, port, _listens(port))

    def primary(self):
        """The name of the server that is the primary now."""
        address = self._info("one")["master0"]["address"]
        return next(name for name in _STORES if address.endswith(f":{self._ports[name]}"))

    def mend(self):
        """Until there is a primary again, with the other server as its replica."""
        wait_for(lambda: self.servers[self.primary()].pid(), "a new primary")
        for name in _STORES:
            if not self.servers[name].pid():
                self._start(name)

        def is_replicated():
            (replica,) = set(_STORES) - {self.primary()}
            return self._info(replica).get("master_link_status") == "up"

        wait_for(is_replicated, "the replica", every_s=0.5)

    def _info(self, name):
        with redis.Redis("127.0.0.1", self._ports[name]) as client:
            return client.info()

    def stop(self):
        for server in self.servers.values():
            server.kill()
