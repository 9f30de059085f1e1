"""Two replicas on PostgreSQL with the Deployment's settings, scraped by a real Prometheus."""

import hashlib
import os
import re
import sys
from contextlib import ExitStack
from typing import NamedTuple

import pytest
import trustme

from basepoint import Client, Tls, UnauthenticatedError
from basepoint.plant_files import load_plant
from basepoint_service.cli.commands.demo_plants import LOADS, STEPS_PER_DAY, simulate
from tests.deploy.prometheus import Prometheus
from tests.deploy.support import DEPLOY, alert_rules, dashboard, example_secrets, pod, program, run
from tests.support.http import fetch
from tests.support.server import Server

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]

TOKEN = "only-for-tests"
SERVICE = "basepoint.basepoint.svc"
PANELS = {panel["title"]: panel for panel in dashboard()["panels"] if "targets" in panel}


class Installation(NamedTuple):
    replicas: list[Server]
    clients: list[Client]
    tls: Tls
    prometheus: Prometheus

    def wait_for_scrapes(self, plant):
        """Until both replicas have been scraped since the plant's latest dispatch."""
        revision = self.clients[0].get_state(plant).revision
        current = f'count(basepoint_plant_revision{{plant="{plant}"}} == {revision}) == 2'
        found = self.prometheus.wait_for(lambda: self.prometheus.query(current))
        assert found, "the replicas were not scraped"
        return found[0]["value"][0]

    def shown(self, title, plant, at):
        """What a panel shows at one moment, by the names in its legend."""
        lines = [
            (legend(target, series["metric"]), float(series["value"][1]))
            for target in PANELS[title]["targets"]
            for series in self.prometheus.query(filled(target["expr"], plant), time=at)
        ]
        assert len(dict(lines)) == len(lines), f"{title} repeats a line: {lines}"
        return dict(lines)


def legend(target, labels):
    return re.sub(
        r"\{\{(\w+)\}\}", lambda name: labels.get(name[1], ""), target["legendFormat"]
    ).strip()


def filled(expression, plant):
    """With the values that Grafana would give its variables."""
    values = {"job": "basepoint", "plant": plant, "__rate_interval": "10m"}
    return re.sub(r"\$(\w+)", lambda name: values[name[1]], expression)


def pod_environment(folder, secrets):
    """Writes the secrets as the pod mounts them, but under `folder`, and returns its variables."""
    (container,) = pod()["containers"]
    volumes = {volume["name"]: volume["secret"]["secretName"] for volume in pod()["volumes"]}
    for mount in container["volumeMounts"]:
        mounted = folder / mount["mountPath"].lstrip("/")
        mounted.mkdir(parents=True)
        for name, text in secrets[volumes[mount["name"]]].items():
            (mounted / name).write_text(text)

    def value(entry):
        if "valueFrom" in entry:
            reference = entry["valueFrom"]["secretKeyRef"]
            return secrets[reference["name"]][reference["key"]]
        return re.sub("^/", f"{folder}/", entry["value"])

    return {entry["name"]: value(entry) for entry in container["env"]}


def real_secrets(authority, store_url):
    secrets, certificate = example_secrets(), authority.issue_cert(SERVICE)
    secrets["basepoint-store"]["url"] = store_url
    secrets["basepoint-tls"]["tls.crt"] = certificate.cert_chain_pems[0].bytes().decode()
    secrets["basepoint-tls"]["tls.key"] = certificate.private_key_pem.bytes().decode()
    access, digest = secrets["basepoint-access"], hashlib.sha256(TOKEN.encode()).hexdigest()
    access["access.yaml"] = access["access.yaml"].replace("THE TOKEN'S HASH", digest)
    return secrets


@pytest.fixture(scope="module")
def installation(tmp_path_factory, postgres):
    """After a scrape at zero, one replica has served a simulated day and the other an hour."""
    program("prometheus")
    folder, authority = tmp_path_factory.mktemp("installation"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    tls = Tls(folder / "ca.pem", server_name=SERVICE)
    variables = pod_environment(folder, real_secrets(authority, postgres.new_database()))
    store = ("--store", variables["BASEPOINT_STORE"])
    replicas = [Server(folder / name, *store, environment=variables, http=True) for name in "ab"]
    with ExitStack() as stack:
        for replica in replicas:
            stack.callback(replica.stop)
            replica.start(wait=False)
        targets = [replica.metrics_address for replica in replicas]
        prometheus = stack.enter_context(Prometheus(folder, targets))
        clients = [stack.enter_context(r.client(tls=tls, token=TOKEN)) for r in replicas]
        running = Installation(replicas, clients, tls, prometheus)
        for replica in replicas:
            replica.wait_until_ready()
        for plant in ("hybrid", *(load.plant_id for load in LOADS)):
            clients[0].put_plant(load_plant(plant))
        running.wait_for_scrapes(LOADS[-1].plant_id)
        simulate(clients[0], STEPS_PER_DAY, pause_s=0)
        simulate(clients[1], 12, pause_s=0)
        running.wait_for_scrapes(LOADS[-1].plant_id)
        yield running


def test_the_probes_need_no_certificate_while_grpc_needs_tls_and_a_token(installation):
    (container,), replica = pod()["containers"], installation.replicas[0]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    variables = {entry["name"]: entry.get("value") for entry in container["env"]}
    for kind in ("startupProbe", "livenessProbe", "readinessProbe"):
        probe = container[kind]["httpGet"]
        assert variables["BASEPOINT_METRICS_LISTEN"] == f"0.0.0.0:{ports[probe['port']]}"
        assert replica.get(probe["path"])[0] == 200
    assert variables["BASEPOINT_LISTEN"] == f"0.0.0.0:{ports['grpc']}"
    with replica.client(tls=installation.tls) as stranger, pytest.raises(UnauthenticatedError):
        stranger.list_plants()
    environment = os.environ | {"BASEPOINT_METRICS_LISTEN": replica.metrics_address}
    assert run(sys.executable, DEPLOY / "image/healthcheck.py", env=environment) == (0, "")


def test_the_page_and_its_calls_answer_to_the_services_name_over_tls(installation):
    replica, tls, host = installation.replicas[0], installation.tls, {"Host": SERVICE}
    assert "<title>" in fetch(replica, "/", headers=host, tls=tls).text
    assert fetch(replica, "/v1/plants", headers=host, tls=tls).status == 401
    known = host | {"Authorization": f"Bearer {TOKEN}"}
    assert fetch(replica, "/v1/plants", headers=known, tls=tls).json["plants"]


def test_the_simulated_day_has_no_violation_but_for_its_trip(installation):
    for load, expected in zip(LOADS, [True, False, False], strict=True):
        day = list(installation.clients[1].list_dispatches(load.plant_id))[:STEPS_PER_DAY]
        assert len(day) == STEPS_PER_DAY
        violated = [step for step, each in enumerate(day) if each.response.solution.violations]
        assert bool(violated) == expected
        assert all(180 <= step < 200 for step in violated)


def plant_for(query):
    if re.search("flow_|shadow_price|bus_price|unsecured", query):
        return "grid6"
    if re.search("unit_stored|unit_running|unit_curtailed", query):
        return "hybrid"
    return "sulphur3" if "emission_cap" in query else "coal4"


def dispatch_grid(installation, demand_mw):
    """Gives what a panel then shows, by its title."""
    installation.clients[0].reset_state("grid6")
    installation.clients[0].dispatch("grid6", demand_mw)
    at = installation.wait_for_scrapes("grid6")
    return lambda title: installation.shown(title, "grid6", at)


def test_the_network_row_shows_congestion_and_then_overloads(installation):
    shown = dispatch_grid(installation, 450)
    prices = {"Ridge-North": 10, "North-City.1 circuit 2": 30, "All limits": 40}
    assert shown("Shadow prices") == pytest.approx(prices)
    assert (shown("Bus prices")["max"], shown("Overloads")) == (pytest.approx(40), {})
    shown = dispatch_grid(installation, 700)
    assert shown("Overloads") == pytest.approx({"North-City.1 circuit 2": 60}, abs=1e-4)
    assert shown("Limits reached")["Overloaded"] == 1
    assert shown("Shadow prices") == shown("Bus prices") == {}


def dispatch_hybrid(installation):
    """The sun gives more than the demand and the battery can take. Only the coal unit runs."""
    units = [{"id": name, "running": False} for name in ("ccgt", "gt1", "gt2")]
    units += [{"id": "wind", "available_mw": [0]}, {"id": "solar", "available_mw": [250]}]
    units.append({"id": "battery", "stored_mwh": 100})
    installation.clients[0].reset_state("hybrid")
    installation.clients[0].dispatch("hybrid", 200, units=units)
    return installation.wait_for_scrapes("hybrid")


def test_the_storage_row_shows_the_level_the_running_units_and_curtailment(installation):
    at = dispatch_hybrid(installation)
    for title, lines in {
        "Stored energy": {"battery": 100 + 0.94 * 50},
        "Units running": {"coal": 1, "ccgt": 0, "gt1": 0, "gt2": 0},
        "Curtailment": {"wind": 0, "solar": 250 - (200 + 50 - 80)},
    }.items():
        assert installation.shown(title, "hybrid", at) == pytest.approx(lines, abs=1e-5), title


def test_every_dashboard_query_returns_data(installation):
    """For coal4. Only sulphur3 has a cap, only grid6 a network, and only hybrid storage."""
    prometheus = installation.prometheus
    measured = [{"id": unit.id, "measured_mw": 300} for unit in load_plant("coal4").units]
    installation.clients[0].dispatch("coal4", 1200, units=measured)
    installation.wait_for_scrapes("coal4")
    dispatch_grid(installation, 800)
    dispatch_hybrid(installation)
    queries = [
        filled(target["expr"], plant_for(target["expr"]))
        for panel in PANELS.values()
        for target in panel["targets"]
    ]

    def all_have_data():
        queries[:] = [query for query in queries if not prometheus.history(query)]
        return not queries

    assert prometheus.wait_for(all_have_data), queries


def test_the_selectors_list_the_installation_and_its_plants(installation):
    at = installation.wait_for_scrapes("coal4")
    offered = {}
    for variable in dashboard()["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.*), (\w+)\)", variable["query"]
            ).groups()
            found = installation.prometheus.query(filled(selector, ""), time=at)
            offered[variable["name"]] = {series["metric"][label] for series in found}
    assert offered == {"job": {"basepoint"}, "plant": {"coal4", "grid6", "hybrid", "sulphur3"}}


def assert_shows(installation, at, demand_mw, solution):
    """The panels of sulphur3, under a cap of 390, against a dispatch's own reply."""
    output_mw = sum(setpoint.mw for setpoint in solution.setpoints)
    limits = {unit.id: unit.emissions[0].limit for unit in load_plant("sulphur3").units}
    expected = {
        "Status": {"relaxed" if solution.violations else "optimal": 1},
        "Demand": {"Demand": demand_mw},
        "Cost per hour": {"Cost": solution.cost_per_hour},
        "Demand and output": {
            "Demand": demand_mw,
            "Output": output_mw,
            "Output less losses": output_mw,
        },
        "Setpoints": {setpoint.unit_id: setpoint.mw for setpoint in solution.setpoints},
        "Spinning reserve": {"Reserve": solution.reserve_mw},
        "Plant emissions and caps": {"SO2": solution.emissions["SO2"], "SO2 cap": 390},
        "Unit emissions against their limits": {
            f"{s.unit_id} SO2": s.emissions["SO2"] / limits[s.unit_id] for s in solution.setpoints
        },
    }
    for title, lines in expected.items():
        assert installation.shown(title, "sulphur3", at) == pytest.approx(lines), title
    sizes = installation.shown("Size of violations", "sulphur3", at)
    assert sizes["balance"] == pytest.approx(abs(solution.imbalance_mw), abs=1e-6)


def dispatch_afresh(client, demand_mw):
    client.reset_state("sulphur3")
    return client.dispatch("sulphur3", demand_mw, emission_caps={"SO2": 390})


@pytest.mark.parametrize(("replica", "demand_mw"), [(0, 250), (1, 400)])
def test_plant_figures_are_right_whichever_replica_dispatched(installation, replica, demand_mw):
    reply = dispatch_afresh(installation.clients[replica], demand_mw)
    assert_shows(installation, installation.wait_for_scrapes("sulphur3"), demand_mw, reply.solution)


def test_plant_figures_do_not_mix_two_dispatches_between_the_replicas_scrapes(installation):
    """After a fall, the greatest of the replicas' values would be the old one."""
    prometheus, revisions = installation.prometheus, 'basepoint_plant_revision{plant="sulphur3"}'
    for _ in range(10):
        dispatch_afresh(installation.clients[0], 400)
        installation.wait_for_scrapes("sulphur3")
        reply = dispatch_afresh(installation.clients[1], 200)
        installation.wait_for_scrapes("sulphur3")
        samples = [s for series in prometheus.query(f"{revisions}[5m]") for s in series["values"]]
        first_seen = min(at for at, revision in samples if int(revision) == reply.revision)
        if prometheus.query(f"max({revisions}) > min({revisions})", time=first_seen):
            return assert_shows(installation, first_seen, 200, reply.solution)
    pytest.fail("one replica's scrape was never seen behind the other's")


def test_the_pool_is_summed_over_replicas(installation):
    at = installation.wait_for_scrapes("coal4")
    assert installation.shown("Replicas ready", "coal4", at) == {"Ready": 2}
    workers = installation.shown("Workers", "coal4", at)
    assert workers["dispatch wanted"] == workers["dispatch ready"] == workers["study ready"] == 2


def test_the_rules_name_real_metrics_and_the_trip_raises_its_alert(installation):
    prometheus = installation.prometheus
    used = {name for rule in alert_rules() for name in re.findall(r"basepoint_\w+", rule["expr"])}
    of_bridges = {name for name in used if name.startswith("basepoint_bridge_")}  # Tested with one.
    assert used - of_bridges <= set(prometheus.get("label/__name__/values"))
    firing = 'ALERTS{alertname="BasepointViolation", plant="coal4", constraint="balance"}'
    assert prometheus.wait_for(lambda: prometheus.query(firing))
    rules = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
    assert len(rules) == len(alert_rules())
    assert [rule["lastError"] for rule in rules if rule["health"] == "err"] == []


def test_plant_figures_outlive_the_replica_that_dispatched(installation):
    """Last, as it leaves one replica."""
    prometheus, lost = installation.prometheus, installation.replicas[1]
    reply = dispatch_afresh(installation.clients[1], 230)
    lost.kill()
    alone = (
        f'count(basepoint_plant_revision{{plant="sulphur3"}}) == 1'
        f' and max(basepoint_plant_revision{{plant="sulphur3"}}) == {reply.revision}'
        f' and max(up{{instance="{lost.metrics_address}"}}) == 0'
    )
    (found,) = prometheus.wait_for(lambda: prometheus.query(alone))
    at = found["value"][0]
    assert_shows(installation, at, 230, reply.solution)
    assert installation.shown("Replicas ready", "sulphur3", at) == {"Ready": 1}
