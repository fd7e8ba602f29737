"""The Compose, Docker and Kubernetes files. No engine runs here: their commands run as local processes."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack

import kubernetes_validate
import pytest
import yaml
from prometheus_client import REGISTRY

from benchmarks.rigs.checkout import AIRSIDE, ROOT
from benchmarks.rigs.cluster import committed, get, wait_for
from streams.kafka.local_services import free_port
from streams.simulator.scenario_file import DEMO_SITE
from streams.site_setup.site_draft import LIVE_TIMING
from streams.topology import STAGES
from streams.worker import monitoring  # noqa: F401  registers the metrics
from tests.chaos.replicated import SENTINEL_SETTINGS

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
OURS = {name: service for name, service in COMPOSE.items() if service["image"].startswith("airside:")}


def test_compose_is_valid_has_every_stage_scales_and_publishes_only_to_localhost():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)
    for stage in STAGES:
        assert OURS[stage]["command"][:2] == ["worker", stage]
        assert not {"ports", "container_name"} & set(OURS[stage])
    assert all(port.startswith("127.0.0.1:") for s in COMPOSE.values() for port in s.get("ports", ()))


def test_the_image_copies_what_exists_and_is_not_root():
    text = (ROOT / "infra/Dockerfile").read_text()
    sources = [source for line in re.findall(r"^COPY (?!--)(.*) \S+$", text, re.M) for source in line.split()]
    assert "streams" in sources and all((ROOT / source).exists() for source in sources)
    assert int(re.findall(r"^USER (\d+)$", text, re.M)[-1]) > 0


def test_the_manifests_are_valid_and_run_the_commands_of_compose():
    folder, commands = ROOT / "infra/kubernetes", {}
    for name in yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]:
        for resource in yaml.safe_load_all((folder / name).read_text()):
            kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)
            if pod := resource.get("spec", {}).get("template"):
                assert pod["spec"]["securityContext"]["runAsNonRoot"]
                commands[resource["metadata"]["name"].removeprefix("airside-")] = pod["spec"]["containers"][0]
    assert set(commands) == set(OURS) - {"feed"}
    for name, container in commands.items():
        assert container["args"][: len(OURS[name]["command"])] == OURS[name]["command"]


def test_the_alert_rules_name_metrics_that_exist():
    named = set(re.findall(r"airside_\w+", (ROOT / "infra/prometheus/alerts.yml").read_text()))
    assert {name.removesuffix("_total") for name in named} <= {family.name for family in REGISTRY.collect()}


def test_the_alert_rules_fire_when_they_should_and_watch_every_stage():
    subprocess.run(["promtool", "test", "rules", ROOT / "infra/prometheus/alerts.test.yml"], check=True)
    watched = re.findall(r'"stage", "(\w+)"', (ROOT / "infra/prometheus/alerts.yml").read_text())
    assert watched == list(STAGES)


def test_the_replicated_servers_of_compose_have_the_settings_that_are_tested():
    text = (ROOT / "infra/compose.replicated.yml").read_text()
    services = yaml.safe_load(text.replace("!override", ""))["services"]
    tested = re.findall(r"^([\w.]+)=(.*)$", (ROOT / "infra/kafka/replicated.properties").read_text(), re.M)
    wanted = {f"KAFKA_{name.upper().replace('.', '_')}": value for name, value in tested}
    nodes = [it["environment"] for name, it in services.items() if name.startswith(("kafka", "controller"))]
    assert wanted and all(wanted.items() <= node.items() for node in nodes)
    assert [node["KAFKA_PROCESS_ROLES"] for node in nodes] == ["broker"] * 3 + ["controller"] * 3
    assert all(setting in text for setting in SENTINEL_SETTINGS)
    assert all("sentinel" in services[name]["environment"]["AIRSIDE_REDIS"] for name in set(OURS) - {"feed"})


@pytest.mark.cluster
def test_the_commands_of_compose_make_a_live_picture(services, tmp_path):
    """Only addresses and folders are changed, to ones of this machine."""
    cluster = type(services.cluster)(services.cluster.kafka, services.cluster.redis_url, "compose.")
    ports = {name: free_port() for name in OURS}

    site_file = tmp_path / "site.toml"
    site_file.write_text(DEMO_SITE.read_text() + LIVE_TIMING.read_text())
    shutil.copy(DEMO_SITE.with_name("demo_map.geojson"), tmp_path)

    def local(text, name):
        changes = {
            "kafka:19092": cluster.kafka,
            "redis://redis:6379": cluster.redis_url,
            "/etc/airside/site.toml": str(site_file),
            "/var/lib/airside": str(tmp_path),
            "0.0.0.0": "127.0.0.1",
            "9464": str(ports[name]),
            "8080": str(ports[name]),
        }
        text = re.sub(r"\$\{.*\}", "a-token-for-this-test", text)
        return re.sub("|".join(map(re.escape, changes)), lambda found: changes[found[0]], text)

    def start(name):
        settings = {key: local(value, name) for key, value in OURS[name]["environment"].items()}
        command = [*AIRSIDE, *(local(word, name) for word in OURS[name]["command"])]
        return subprocess.Popen(
            command, cwd=ROOT, env=os.environ | settings | {"AIRSIDE_PREFIX": cluster.prefix}
        )

    assert start("topics").wait(120) == 0
    with ExitStack() as running:
        processes = {name: start(name) for name in OURS if name != "topics"}
        for process in processes.values():
            running.callback(process.kill)
        for name, path in {**dict.fromkeys(STAGES, "/readyz"), "console": "/healthz"}.items():
            wait_for(lambda name=name, path=path: get(ports[name], path)[0] == 200, name, 300)
        check = [local(word, "fuse") for word in OURS["fuse"]["healthcheck"]["test"][2:]]
        subprocess.run([sys.executable, *check], check=True)
        wait_for(lambda: committed(cluster, "areas") and list(tmp_path.glob("archive/tracks/*/*")), "output")
        for process in processes.values():
            process.terminate()
        assert {processes[name].wait(60) for name in (*STAGES, "archive")} == {0}
    assert list(tmp_path.glob("archive/tracks/*/*.avro")) and not list(tmp_path.rglob("*.partial"))
