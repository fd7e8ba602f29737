"""`airside simulate`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from schemas.errors import InputError, ServiceError
from streams.cli.gateway import stop_on_signal
from streams.cli.options import Prefix
from streams.cli.overwriting import refuse_overwriting, site_inputs

if TYPE_CHECKING:
    from streams.kafka.cluster import Cluster
    from streams.simulator.sensors import Simulation
    from streams.sinks.staging import Staging

Seed = Annotated[int, Option(min=0, help="Chooses the traffic and the sensors' errors.")]


def simulate(
    scenario_file: Annotated[
        Path | None, Argument(metavar="SCENARIO.toml", help="Traffic and faults.  [default: the demo's]")
    ] = None,
    site_file: Annotated[
        Path | None, Option("--site", metavar="SITE.toml", help="The site file.  [default: the demo's]")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write truth.csv here, and without --kafka the reports.")
    ] = None,
    seed: Seed = 1,
    kafka: Annotated[str | None, Option(metavar="HOST:PORT", help="Publish the reports to Kafka.")] = None,
    live: Annotated[bool, Option("--live", help="With --kafka: begin now, and keep to real time.")] = False,
    prefix: Prefix = "",
) -> None:
    """Simulate traffic, sensors and faults on a site's map."""
    if not (out or kafka) or (live and not kafka):
        raise InputError("--live needs --kafka" if live else "give --out DIR, --kafka HOST:PORT, or both")
    from streams.formats.site_file import load_site
    from streams.simulator import output
    from streams.simulator import scenario_file as scenarios

    site_file = site_file or scenarios.DEMO_SITE
    site = load_site(site_file)
    scenario_file = scenario_file or scenarios.DEMO_SCENARIO
    if out:
        inputs = () if kafka else (*site.sensors, *output.PLANNING_FILES)
        tables = [out / f"{name}.csv" for name in ("truth", *inputs)]
        refuse_overwriting(tables, [*site_inputs(site_file, site), scenario_file])
    simulation = scenarios.simulate(scenarios.load_scenario(scenario_file), seed, site)
    paths, planning = {}, {}
    if kafka:
        _publish(simulation, kafka, prefix, live, site_file, out)
    elif out:
        with writing_to(out) as staging:
            paths = output.write_reports(simulation, out, staging.add)
            planning = output.write_planning(simulation, out, staging.add)
            output.write_truth(simulation, staging.add(out / "truth.csv"))
    counts = ", ".join(f"{ledger.passed:,} of {name}" for name, ledger in simulation.ledgers)
    print(f"{len(simulation.fleet):,} targets for {simulation.scenario.duration_s:g} s. Reports: {counts}")
    for note in simulation.notes:
        print(f"Note: {note}")
    if out:
        site_and, run = f"--site {quote(str(site_file))}", quote(str(out / "run"))
        if kafka:
            cluster = f"--kafka {quote(kafka)}" + (f" --prefix {quote(prefix)}" if prefix else "")
            print(f"Next, once the workers have caught up:\n  airside archive {cluster} --out {run}")
        else:
            files = " ".join(quote(f"{name}={path}") for name, path in paths.items())
            flags = "".join(f"--{name} {quote(str(path))} " for name, path in planning.items())
            print(f"Next:\n  airside run {site_and} --out {run} {flags}{files}")
        print(f"  airside evaluate {site_and} --truth {quote(str(out / 'truth.csv'))} {run}")


@contextmanager
def writing_to(folder: Path) -> "Iterator[Staging]":
    from streams.sinks.staging import Staging

    try:
        folder.mkdir(parents=True, exist_ok=True)
        with Staging() as staging:
            yield staging
    except OSError as error:
        raise InputError(f"cannot write to {error.filename or folder}: {error.strerror}") from None


def _publish(
    simulation: "Simulation", kafka: str, prefix: str, live: bool, site_file: Path, out: Path | None
) -> None:
    from schemas.records.batch import Batch
    from streams.kafka.cluster import Cluster
    from streams.kafka.publishing import Publisher
    from streams.simulator import output

    cluster, site = Cluster(kafka, prefix=prefix), simulation.site
    publisher = Publisher(cluster, site)
    if not live and _holds_reports(cluster):
        simulation.notes.append(
            f"The topics held reports already. Workers drop these as too late if those were of {site.name} "
            "and no older. Use --live, or new topics under another --prefix."
        )
    shift_us = output.shift_to_now_us() if live else 0
    if out:
        with writing_to(out) as staging:
            output.write_truth(simulation, staging.add(out / "truth.csv"), shift_us)
    stop = stop_on_signal() if live else threading.Event()
    pace = f" for {simulation.scenario.duration_s:g} s, or until Ctrl-C" if live else ""
    print(f"Publishing{pace}. Workers need --site {quote(str(site_file))}", flush=True)
    publisher.publish(Batch.of(output.shifted_records(simulation.planning, shift_us)))
    for rows in output.live(simulation, shift_us, site) if live else simulation:
        publisher.publish(rows)
        if stop.is_set():
            break
    publisher.finish(simulation.ledgers)


def _holds_reports(cluster: "Cluster") -> bool:
    counts = {topic: count for topic, count in cluster.partitions().items() if topic.startswith("sensors.")}
    try:
        return any(end for _, end in cluster.extents(counts, cluster.admin()).values())
    except ServiceError:  # A topic that was made a moment ago has no leader to ask, and no reports.
        return False
